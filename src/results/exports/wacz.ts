// `export wacz`: the whole crawl in the one file that ReplayWeb.page opens.
import { hash } from 'node:crypto';
import { appendFileSync, createReadStream, writeFileSync } from 'node:fs';
import { mkdtemp, rename, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, posix } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { isWarcName } from '../../archive/names.ts';
import { type WaczAbout, WaczWriter } from '../../archive/wacz.ts';
import type { CaptureRow } from '../../frontier/db/rows.ts';
import { type CapturedPage, readArchives, readPages } from '../../frontier/queries/pages.ts';
import { describeError, UsageError } from '../../runtime/errors.ts';
import { formatCount } from '../../runtime/format.ts';
import type { Log } from '../../runtime/log.ts';
import { VERSION } from '../../runtime/version.ts';
import { partialName } from '../../store/durable.ts';
import { scanHtml } from '../../web/html/html-links.ts';
import { isHtml, parseMediaType } from '../../web/http/media-type.ts';
import { type ArchiveSource, openArchives } from '../archives.ts';
import type { CrawlView } from '../crawl-view.ts';
import { checked, forEachNewestPage, storedPages } from '../stored-pages.ts';
import { decodeStored } from '../stored-text.ts';
import type { ExportOptions } from './export.ts';
import { ConvertedWarc } from './tarball-to-warc.ts';
import { WarcIndex } from './warc-index.ts';

const PAGES_HEADER = { format: 'json-pages-1.0', id: 'pages', title: 'All Pages', hasText: true };
const MAX_TEXT_LENGTH = 1_000_000;

/** The parts of one export that its steps share. */
interface Work {
  view: CrawlView;
  wacz: WaczWriter;
  index: WarcIndex;
  /** A temporary folder. */
  folder: string;
}

export async function exportWacz(view: CrawlView, { output: { file: out }, log }: ExportOptions): Promise<number> {
  if (!out) throw new UsageError('name the file to write with --out, such as --out site.wacz');
  const partial = partialName(out);
  const folder = await mkdtemp(join(tmpdir(), 'dcrawl-'));
  const work = { view, folder, wacz: new WaczWriter(partial), index: new WarcIndex(view.database) };
  try {
    await addArchives(work);
    if (work.index.size === 0)
      throw new Error('this crawl has no page to replay; pages that are saved as parsed cannot be');
    await work.wacz.add('indexes/index.cdx', work.index.lines());
    const { about, pages, unread } = await addPageList(work, log);
    await work.wacz.finish(about);
    await rename(partial, out);
    log.info(`Wrote ${formatCount(pages, 'page')} and ${formatCount(work.index.size, 'response')} to ${out}`);
    return unread;
  } catch (error) {
    await work.wacz.abort();
    throw new Error(`cannot write ${out}: ${describeError(error)}`, { cause: error });
  } finally {
    work.index.close();
    await Promise.all([folder, partial].map((path) => rm(path, { recursive: true, force: true })));
  }
}

async function addArchives(work: Work): Promise<void> {
  const archives = await openArchives(work.view);
  let hasTarballs = false;
  try {
    for await (const { archive, captures } of readArchives(work.view.database)) {
      hasTarballs ||= !isWarcName(archive);
      await addArchive(work, archives, archive, captures).catch((error: unknown) => {
        throw new Error(`${archive}: ${describeError(error)}`, { cause: error });
      });
    }
  } finally {
    archives.close();
  }
  if (hasTarballs) await addRedirects(work);
}

function addArchive(work: Work, archives: ArchiveSource, archive: string, captures: CaptureRow[]): Promise<void> {
  return archives.withLocalCopy(archive, async (file) => {
    const name = posix.basename(archive);
    if (isWarcName(archive)) return addWarc(work, name, { file, captures });
    const warc = await ConvertedWarc.open(name.replace(/\.tar\.bz2$/, '.warc.gz'), work.folder);
    const wanted = captures.filter(({ saved }) => saved !== 'parsed');
    for await (const stored of storedPages(archive, file, wanted)) await warc.add(stored.capture, checked(stored));
    if (warc.captures.length > 0) await addWarc(work, warc.captures[0]!.archive, warc);
  });
}

/** Tarballs hold no redirects, so they are made from the index. Links that lead through one would not replay otherwise. */
async function addRedirects(work: Work): Promise<void> {
  const name = 'redirects.warc.gz';
  const warc = await ConvertedWarc.open(name, work.folder);
  for await (const pages of readPages(work.view.database, ['skipped', 'done'])) {
    for (const { url, state, status, location, capture, notes } of pages) {
      const target = state === 'done' ? capture!.url : location;
      if (!target || target === url || (capture && isWarcName(capture.archive))) continue;
      const facts = { url, fetchedAt: notes.fetchedAt ?? 0, contentType: null, sha256: hash('sha256', '') };
      await warc.add({ ...facts, status: state === 'done' ? 302 : (status ?? 302), location: target }, []);
    }
  }
  if (warc.captures.length > 0) await addWarc(work, name, warc);
}

async function addWarc(
  { wacz, index }: Work,
  name: string,
  { file, captures }: Pick<ConvertedWarc, 'file' | 'captures'>,
): Promise<void> {
  await wacz.add(`archive/${name}`, createReadStream(file, { highWaterMark: 2 ** 20 }));
  await index.add(captures);
}

/** Lists the HTML pages, with their text for the search of replay tools. */
async function addPageList(
  { view, wacz, folder }: Work,
  log: Log,
): Promise<{ about: WaczAbout; pages: number; unread: number }> {
  const file = join(folder, 'pages');
  writeFileSync(file, `${JSON.stringify(PAGES_HEADER)}\n`);
  const isPage = ({ kind, capture }: CapturedPage): boolean =>
    (kind === 'page' || kind === 'seed') &&
    capture.saved !== 'parsed' &&
    capture.bytes <= view.config.limits.parseSize &&
    isHtml(parseMediaType(capture.contentType ?? undefined) ?? '');
  let main: CapturedPage | undefined;
  let pages = 0;
  const unread = await forEachNewestPage(
    view,
    isPage,
    async (page, chunks) => {
      const { id, kind, capture } = page;
      const html = Buffer.from(decodeStored(await buffer(chunks), capture));
      const text = scanHtml(html, 'utf-8', { assets: false, robotsTokens: [], text: true }).text?.slice(
        0,
        MAX_TEXT_LENGTH,
      );
      const ts = new Date(capture.fetchedAt).toISOString();
      const line = {
        id: String(id),
        url: capture.url,
        ts,
        title: capture.title ?? capture.url,
        seed: kind === 'seed' || undefined,
        text,
      };
      appendFileSync(file, `${JSON.stringify(line)}\n`);
      if (!main || id < main.id) main = page;
      pages++;
    },
    log,
  );
  await wacz.add('pages/pages.jsonl', createReadStream(file));
  const { url, title, fetchedAt } = main?.capture ?? {};
  const mainPageDate = fetchedAt === undefined ? undefined : new Date(fetchedAt).toISOString();
  return {
    about: { title: title ?? url ?? 'A crawl', software: `dcrawl/${VERSION}`, mainPageUrl: url, mainPageDate },
    pages,
    unread,
  };
}
