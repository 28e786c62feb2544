import { withoutLogin } from '../../auth/secrets.ts';
import { withDownloaded } from '../download.ts';
import type { ArchivePart, ArchiveStore, StoreOptions } from '../store.ts';
import type { Bucket } from './bucket.ts';
import { uploadObject } from './upload.ts';

/** Opens a bucket as the store, with this machine's AWS keys. The library is loaded on first use. */
export function openS3Store(url: string, options: StoreOptions): ArchiveStore & Pick<Bucket, 'ticketFor'> {
  let opened: Promise<Bucket> | undefined;
  const bucket = (): Promise<Bucket> => (opened ??= import('./bucket.ts').then((loaded) => new loaded.Bucket(url)));
  const ticketFor: Bucket['ticketFor'] = async (facts) => (await bucket()).ticketFor(facts);
  const withPart = <T>(name: string, part: ArchivePart | undefined, use: (file: string) => Promise<T>): Promise<T> =>
    withDownloaded(async (file) => (await bucket()).download(name, part, file), use);
  return {
    where: withoutLogin(url),
    ticketFor,
    put: (name, file) => uploadObject(name, file, ticketFor, options),
    withLocalCopy: (name, use) => withPart(name, undefined, use),
    withLocalPart: withPart,
    async *list() {
      yield* (await bucket()).list();
    },
    check: async () => (await bucket()).check(),
    close() {
      void opened?.then((each) => each.close());
    },
  };
}
