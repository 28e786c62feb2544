import { renameSync, rmSync } from 'node:fs';
import pLimit, { type LimitFunction } from 'p-limit';
import { releasePayloads } from '../../archive/free-payloads.ts';
import { tarballName, warcName } from '../../archive/names.ts';
import type { FileSlice } from '../../archive/payload.ts';
import type { Capture } from '../../protocol/messages/reports.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import type { StageListener } from '../limits/backpressure.ts';
import type { ArchiveRecord } from '../process/archive-record.ts';
import type { WorkerPool } from '../process/worker-pool.ts';
import { append, newSpoolFile, PACKING } from './spool.ts';
import { finishWarcFile, warcinfoFor } from './warc-file.ts';

export interface ArchiverOptions {
  settings: Settings;
  spool: string;
  workers: WorkerPool;
  /** Resolves once the archive is durable in the store. */
  upload(name: string, file: string): Promise<void>;
  listener: StageListener;
}

interface Item {
  records: { capture: ArchiveRecord['capture']; slices: FileSlice[] }[];
  onStored(captures: Capture[]): void;
}

interface OpenArchive {
  /** Holds the small payloads. Large ones stay in the files that they came in. */
  spooled: FileSlice;
  /** The small payloads that are yet to be appended to `spooled`. */
  unwritten: Uint8Array[];
  unwrittenBytes: number;
  items: Item[];
  bytes: number;
  closesAt: number;
  timer?: NodeJS.Timeout;
}

const MAX_PAGES_PER_ARCHIVE = 2500;
const MAX_WAITING_PAGES = 30_000;
/** Pages are spooled a few at a time, which saves most of the system calls. */
const MAX_UNWRITTEN_BYTES = 512 * 1024;
/** The key of the one open WARC file, which all hosts share. */
const SHARED = '';

/**
 * Collects pages into archives on the disk. It has each one packed and uploaded once it is full or old, and then
 * reports its pages as stored.
 */
export class Archiver {
  readonly #options: ArchiverOptions;
  readonly #open = new Map<string, OpenArchive>();
  readonly #packing: LimitFunction;
  readonly #unwritten = new Set<OpenArchive>();
  #unwrittenBytes = 0;
  #openPages = 0;
  #sealedPages = 0;
  #sealedBytes = 0;
  #lastStored: Promise<void> = Promise.resolve();

  constructor(options: ArchiverOptions) {
    this.#options = options;
    this.#packing = pLimit(options.workers.size);
  }

  get hasRoom(): boolean {
    const { workers, settings } = this.#options;
    const mostBytes = (workers.size + 1) * Math.max(settings.archiveSize, 2 ** 20);
    return this.#sealedBytes < mostBytes && this.#sealedPages < MAX_WAITING_PAGES;
  }

  get unwrittenBytes(): number {
    return this.#unwrittenBytes;
  }

  /** Takes the records' payloads over, and frees those in memory once they are on the disk. */
  add(host: string, records: readonly ArchiveRecord[], onStored: Item['onStored']): void {
    const { settings, spool } = this.#options;
    // Write before adding, so that a full disk leaves this page out altogether.
    if (this.#unwrittenBytes > MAX_UNWRITTEN_BYTES) for (const each of this.#unwritten) this.#write(each);
    const key = this.#keyOf(host);
    let archive = this.#open.get(key);
    if (!archive) {
      archive = {
        spooled: { file: newSpoolFile(spool), offset: 0, size: 0 },
        unwritten: [],
        unwrittenBytes: 0,
        items: [],
        bytes: 0,
        closesAt: Infinity,
      };
      this.#open.set(key, archive);
      // The file gets its name when it is sealed, so this only keeps the record's place.
      if (key === SHARED) this.#bufferPayload(archive, warcinfoFor(warcName(new Date()), settings));
      // Hosts that started together must not all be packed in the same moment.
      this.#sealWithin(key, settings.archiveAge * 1000 * (key === SHARED ? 1 : 1 - Math.random() / 2));
    }

    const open = archive;
    const placed = records.map(({ capture, payloads }) => ({
      capture,
      slices: payloads.map((payload) => (payload instanceof Uint8Array ? this.#bufferPayload(open, payload) : payload)),
    }));
    this.#openPages++;
    archive.items.push({ records: placed, onStored });
    for (const { slices } of placed) for (const { size } of slices) archive.bytes += size;

    if (archive.bytes >= settings.archiveSize || archive.items.length >= MAX_PAGES_PER_ARCHIVE) this.#seal(key);
    if (this.#openPages >= MAX_WAITING_PAGES) this.#seal(this.#open.keys().next().value!);
  }

  /**
   * Closes the archive of a host whose lease is ending. The shared WARC file waits a little for other hosts, or there
   * would be very many.
   */
  sealHost(host: string): void {
    const key = this.#keyOf(host);
    if (key === SHARED) this.#sealWithin(key, 3000);
    else this.#seal(key);
  }

  sealAll(): void {
    // The largest first, so that the threads finish together.
    for (const [key] of [...this.#open].sort(([, a], [, b]) => b.bytes - a.bytes)) this.#seal(key);
  }

  discardAll(): void {
    for (const { timer } of this.#open.values()) clearTimeout(timer);
    this.#open.clear();
    this.#packing.clearQueue();
  }

  #bufferPayload(archive: OpenArchive, bytes: Uint8Array): FileSlice {
    const { spooled, unwrittenBytes } = archive;
    archive.unwritten.push(bytes);
    archive.unwrittenBytes += bytes.length;
    this.#unwritten.add(archive);
    this.#unwrittenBytes += bytes.length;
    return { file: spooled.file, offset: spooled.size + unwrittenBytes, size: bytes.length };
  }

  #write(archive: OpenArchive): void {
    const { spooled, unwritten } = archive;
    // After a full disk, the next try starts at the same place.
    append({ ...spooled }, unwritten);
    spooled.size += archive.unwrittenBytes;
    releasePayloads(unwritten);
    this.#unwrittenBytes -= archive.unwrittenBytes;
    Object.assign(archive, { unwritten: [], unwrittenBytes: 0 });
    this.#unwritten.delete(archive);
  }

  #keyOf(host: string): string {
    return this.#options.settings.format === 'warc' ? SHARED : host;
  }

  #sealWithin(key: string, ms: number): void {
    const archive = this.#open.get(key);
    if (!archive || archive.closesAt <= performance.now() + ms) return;
    clearTimeout(archive.timer);
    archive.closesAt = performance.now() + ms;
    archive.timer = setTimeout(() => this.#seal(key), ms);
  }

  #seal(key: string): void {
    const archive = this.#open.get(key);
    if (!archive) return;
    const { items, bytes, timer } = archive;
    clearTimeout(timer);
    this.#open.delete(key);
    if (items.length === 0) return;
    this.#openPages -= items.length;
    this.#sealedPages += items.length;
    this.#sealedBytes += bytes;
    const name = key === SHARED ? warcName(new Date()) : tarballName(key, new Date());
    const stored = this.#store(name, archive, key === SHARED).then((captures) => {
      this.#sealedBytes -= bytes;
      this.#options.listener.onRoom();
      return captures;
    });
    // Outcomes are reported in the order of their archives, as one redirect's may refer to an earlier one's.
    this.#lastStored = Promise.all([stored, this.#lastStored]).then(
      ([captures]) => {
        for (const [i, { onStored }] of items.entries()) onStored(captures[i]!);
        this.#sealedPages -= items.length;
        this.#options.listener.onRoom();
      },
      (error: unknown) => this.#options.listener.onFatalError(error),
    );
  }

  async #store(name: string, archive: OpenArchive, isWarc: boolean): Promise<Capture[][]> {
    this.#write(archive);
    const { items, spooled } = archive;
    const { workers, settings, spool, upload } = this.#options;
    const records = items.flatMap((item) => item.records);
    const slices = records.flatMap((record) => record.slices);
    const warcinfo = isWarc ? warcinfoFor(name, settings) : undefined;
    const file = newSpoolFile(spool);
    await this.#packing(() =>
      warcinfo
        ? finishWarcFile(warcinfo, spooled, slices, file + PACKING)
        : workers.pack({
            file: file + PACKING,
            slices,
            captures: records.map(({ capture }) => capture),
          }),
    );
    for (const each of new Set([spooled, ...slices].map((slice) => slice.file))) rmSync(each, { force: true });
    renameSync(file + PACKING, file);
    await upload(name, file);
    rmSync(file, { force: true });

    let offset = warcinfo?.length ?? 0;
    return items.map((item) =>
      item.records.map(({ capture, slices: own }) => {
        const place = isWarc ? { archive: name, offset, length: own[0]!.size } : { archive: name };
        for (const { size } of own) offset += size;
        return Object.assign(capture, place);
      }),
    );
  }
}
