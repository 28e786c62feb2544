// A bucket, as the holder of its keys sees it. The AWS library finds the keys, the region and the endpoint as its own tools do.
import { createWriteStream } from 'node:fs';
import { unescape } from 'node:querystring';
import { pipeline } from 'node:stream/promises';
import {
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  paginateListObjectsV2,
  PutObjectCommand,
  S3Client,
  type S3ClientConfig,
  S3ServiceException,
} from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { errorCode } from '../../runtime/errors.ts';
import type { ArchivePart } from '../store.ts';
import type { ObjectFacts, Ticket } from './upload.ts';

/** A request must start within this time. It is also how long a revoked client can still add the object that it had asked for. */
const TICKET_SECONDS = 120;
const SETTINGS: S3ClientConfig = {
  // Not all providers know the newer checksums, and uploads have Content-MD5.
  requestChecksumCalculation: 'WHEN_REQUIRED',
  responseChecksumValidation: 'WHEN_REQUIRED',
  requestHandler: { connectionTimeout: 5000, socketTimeout: 20_000 },
  maxAttempts: 5,
};

export class Bucket {
  readonly #bucket: string;
  readonly #prefix: string;
  #client: Promise<S3Client> | undefined;

  constructor(storeUrl: string) {
    const { hostname, pathname } = new URL(storeUrl);
    this.#bucket = hostname;
    this.#prefix = unescape(pathname)
      .split('/')
      .flatMap((part) => (part ? `${part}/` : []))
      .join('');
  }

  /** Looks for the object. If it is not there, it signs a request that can create it with these bytes, and do nothing else. */
  ticketFor({ name, size, md5 }: ObjectFacts): Promise<Ticket> {
    return this.#use(async (client) => {
      const found = await client.send(new HeadObjectCommand(this.#keyOf(name))).catch(ifMissing);
      if (found) {
        // With some kinds of encryption, the ETag is no MD5.
        const isSame = found.Metadata?.md5 === md5 || found.ETag?.includes(Buffer.from(md5, 'base64').toString('hex'));
        if (found.ContentLength !== size || !isSame) throw new Error(`${name} is there already, with other bytes`);
        return { isStored: true };
      }
      const headers = {
        'content-length': String(size),
        'content-md5': md5,
        'if-none-match': '*',
        'x-amz-meta-md5': md5,
      };
      const command = new PutObjectCommand({
        ...this.#keyOf(name),
        ContentLength: size,
        ContentMD5: md5,
        IfNoneMatch: '*',
        Metadata: { md5 },
      });
      const signed = new Set(Object.keys(headers));
      return {
        isStored: false,
        headers,
        url: await getSignedUrl(client, command, {
          expiresIn: TICKET_SECONDS,
          signableHeaders: signed,
          unhoistableHeaders: signed,
        }),
      };
    });
  }

  /** Writes an object, or a part of it, to a file. Returns false if there is none. */
  download(name: string, part: ArchivePart | undefined, file: string): Promise<boolean> {
    return this.#use(async (client) => {
      const Range = part && `bytes=${part.offset}-${part.offset + part.length - 1}`;
      for (let tries = 1; ; tries++) {
        const object = await client.send(new GetObjectCommand({ ...this.#keyOf(name), Range })).catch(ifMissing);
        if (!object) return false;
        try {
          await pipeline(object.Body as NodeJS.ReadableStream, createWriteStream(file));
          return true;
        } catch (error) {
          // The library repeats only a request whose answer has not begun.
          if (tries === SETTINGS.maxAttempts || errorCode(error) === 'ENOSPC') throw error;
        }
      }
    });
  }

  async *list(): AsyncIterable<string[]> {
    const pages = await this.#use(async (client) =>
      paginateListObjectsV2({ client }, { Bucket: this.#bucket, Prefix: this.#prefix }),
    );
    for (let page; !(page = await this.#use(() => pages.next())).done;) {
      const names = (page.value.Contents ?? []).map(({ Key }) => Key!.slice(this.#prefix.length));
      // Deeper ones belong to a crawl with a longer prefix.
      yield names.filter((name) => name.split('/').length === 2);
    }
  }

  async check(): Promise<void> {
    await this.#use((client) => client.send(this.#listOne()));
  }

  close(): void {
    this.#client?.then((client) => client.destroy()).catch(() => {});
  }

  #keyOf(name: string): { Bucket: string; Key: string } {
    return { Bucket: this.#bucket, Key: this.#prefix + name };
  }

  #listOne(): ListObjectsV2Command {
    return new ListObjectsV2Command({ Bucket: this.#bucket, Prefix: this.#prefix, MaxKeys: 1 });
  }

  async #use<T>(work: (client: S3Client) => Promise<T>): Promise<T> {
    try {
      this.#client ??= this.#connect().catch((error: unknown) => {
        this.#client = undefined;
        throw error;
      });
      return await work(await this.#client);
    } catch (error) {
      throw explained(error);
    }
  }

  async #connect(): Promise<S3Client> {
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
    const usual = new S3Client(SETTINGS);
    const region = await usual.config.region().catch(() => process.env.AWS_DEFAULT_REGION || 'us-east-1');
    const probe = new S3Client({ ...SETTINGS, region, credentials: { accessKeyId: 'none', secretAccessKey: 'none' } });
    const { hostname } = new URL(await getSignedUrl(probe, new HeadObjectCommand(this.#keyOf('probe'))));
    // Other providers often have no host name for each bucket.
    const forcePathStyle = !/\.amazonaws\.com(?:\.cn)?$|\.aliyuncs\.com$|\.myqcloud\.com$/.test(hostname);
    const client = new S3Client({ ...SETTINGS, region, forcePathStyle });
    try {
      await client.send(this.#listOne());
      return client;
    } catch (error) {
      client.destroy();
      // A presigned request cannot follow a redirect, so the bucket's own region is needed.
      const own = (error as S3ServiceException).$response?.headers['x-amz-bucket-region'];
      if (!own || own === region) throw error;
      return new S3Client({ ...SETTINGS, region: own, forcePathStyle });
    }
  }
}

function ifMissing(error: unknown): undefined {
  if (error instanceof S3ServiceException && ['NotFound', 'NoSuchKey', 'InvalidRange'].includes(error.name))
    return undefined;
  throw error;
}

function explained(error: unknown): unknown {
  if ((error as Error).name === 'CredentialsProviderError')
    return new Error('no AWS keys were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE', {
      cause: error,
    });
  if (!(error instanceof S3ServiceException)) return error;
  return new Error(`HTTP ${error.$metadata.httpStatusCode}${/^Unknown|^\d/.test(error.name) ? '' : ` ${error.name}`}`, {
    cause: error,
  });
}
