import { TextDecoder } from '@exodus/bytes/encoding.js';
import { LRUCache } from 'lru-cache';
import { borrowBytes, copyBytes, type Payload, readBytes, readChunks, sizeOf } from '../../archive/payload.ts';
import type { Parsed, Parser, Resource } from '../../plugins/api.ts';
import { type Named, PluginError } from '../../plugins/loader.ts';
import type { Task } from '../../protocol/messages/jobs.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import { declaredEncoding, decode, encodingNamed } from '../../web/html/charset.ts';
import { isPromptRefresh, readLinkHeader, refreshTarget } from '../../web/html/references.ts';
import { ByteReader } from '../../web/http/coding/byte-reader.ts';
import { decodeChunks } from '../../web/http/coding/content-coding.ts';
import { CodingError, TooLargeError } from '../../web/http/coding/decoder.ts';
import { isGzip } from '../../web/http/coding/zlib-decoders.ts';
import { headerValues, type RawHeaders } from '../../web/http/headers.ts';
import { isHtml, isXml, parseMediaType, readContentType, sniffMediaType } from '../../web/http/media-type.ts';
import { parseDirectives } from '../../web/robots/robots-tag.ts';
import {
  mendEntry,
  NestingError,
  type SitemapEntry,
  sniffSitemapFormat,
  textSitemapReader,
  xmlSitemapReader,
} from '../../web/sitemap.ts';
import { Topic } from '../../web/text/topic.ts';
import type { Link } from '../../web/url/link.ts';
import { resolveBase, resolveLink } from '../../web/url/resolve.ts';
import { escapeBytes, parseHttpUrl, routeMatcher, withoutFragment } from '../../web/url/url.ts';
import { limitError } from '../fetch-error.ts';
import { LinkCollector } from './link-collector.ts';
import { toPageHeaders, withText } from './page-data.ts';
import { type BuiltInParser, type Findings, typeByExtension } from './parsers.ts';

export interface FetchedDocument {
  task: Task;
  url: string;
  headers: RawHeaders;
  /** The body after content decoding. */
  body: Payload;
}

/** What was found in a document. */
export interface ParseResult {
  mediaType: string;
  links: Link[];
  noindex: boolean;
  title?: string;
  /** The visible text, if a setting needs it. */
  text?: string;
  /** The anchor text of each link, by its URL. */
  anchors: Map<string, string>;
  /** Under `--focus`: how far it is on the topic, and the same for the best anchor of each link. */
  relevance?: number;
  linkRelevance: Map<string, number>;
  /** The character encoding, for HTML. */
  encoding?: string;
  /** Its `rel=canonical`, if that is not its own URL. */
  canonical?: string;
  hasPasswordField?: boolean;
  /** Undefined where a plug-in has parsed it. */
  mayRunScripts?: boolean;
}

export interface Parsers {
  plugins: readonly Named<Parser>[];
  builtIn: readonly BuiltInParser[];
}

const SNIFFED_BYTES = 4096;
/** A sitemap's root may follow a long comment, or the warnings of the script that writes it. */
const SITEMAP_HEAD_BYTES = 256 * 1024;
const MAX_CANONICAL_LENGTH = 2000;
const MAX_OPTIONAL_BYTES = 16 * 2 ** 20;
/** Browsers send only the origin in place of a longer one. */
const MAX_REFERER_LENGTH = 4096;
const XHTML_ROOT = /<html\s[^<>]*xmlns=["']http:\/\/www\.w3\.org\/1999\/xhtml/;

const topics = new LRUCache<string, Topic>({ max: 1, memoMethod: (focus) => new Topic(focus) });
const rounded = (score: number): number => Math.round(1000 * score) / 1000;

/** Finds the links in a page, a stylesheet, a sitemap or a feed. Other documents have only those in their headers. */
export async function parseDocument(
  document: FetchedDocument,
  settings: Settings,
  parsers: Parsers,
): Promise<ParseResult> {
  const { task, url, headers, body } = document;
  const { limits, assets, robotsTokens } = settings;
  const contentType = readContentType(headers);
  const mediaType = parseMediaType(contentType) ?? sniffMediaType(readBytes(body, SNIFFED_BYTES));
  const robotsTags = headerValues(headers, 'x-robots-tag');
  let directives = parseDirectives(robotsTags, robotsTokens);
  const links = new LinkCollector(limits, routeMatcher(settings.render));
  const parsed: ParseResult = {
    mediaType,
    links: links.all,
    anchors: links.anchors,
    linkRelevance: new Map(),
    noindex: false,
  };

  const isXhtml =
    isXml(mediaType) && !isHtml(mediaType) && XHTML_ROOT.test(readBytes(body, SNIFFED_BYTES).toString('latin1'));
  const plugin = parsers.plugins.find(({ part }) => part.mediaTypes.includes(mediaType));
  const parsedAs = isXhtml ? 'application/xhtml+xml' : (!isHtml(mediaType) && typeByExtension(url)) || mediaType;
  const builtIn = parsers.builtIn.find(({ mediaTypes }) => mediaTypes.includes(parsedAs));
  // A huge script or data file is stored all the same. Only what a page is made of must be read.
  const isOptional =
    !isHtml(parsedAs) && parsedAs !== 'text/css' && sizeOf(body) > Math.min(MAX_OPTIONAL_BYTES, limits.parseSize);
  const maySitemap =
    task.kind === 'sitemap' ||
    (!plugin && (task.kind === 'seed' || (isXml(mediaType) && !builtIn && !isHtml(mediaType))));
  if (maySitemap && (await readSitemap(document, links, settings, directives.nofollow))) {
    parsed.mediaType = isHtml(mediaType) ? 'application/xml' : mediaType;
  } else if (plugin || (builtIn && !isOptional)) {
    if (sizeOf(body) > limits.parseSize) throw limitError('too-large', 'parse_size', limits.parseSize);
    // A plug-in may keep what it is given. The built-in parsers are synchronous, so they need no copy.
    const found: Findings = plugin
      ? await parseWith(plugin, withText({ url, mediaType, headers: toPageHeaders(headers), body: copyBytes(body) }))
      : builtIn!.parse({ url, mediaType, contentType, body: borrowBytes(body) });
    if (found.robots?.length) directives = parseDirectives([...robotsTags, ...found.robots], robotsTokens);
    const { title, text, encoding, hasPasswordField, mayRunScripts } = found;
    const topic = settings.focus ? topics.memo(settings.focus) : undefined;
    if (topic && text !== undefined) parsed.relevance = rounded(topic.ofPage(title ?? '', text));
    const base = resolveBase(url, found.base);
    addReferences(found, document, { links, parsed, base, topic, assets, nofollow: directives.nofollow });
    const canonical = found.canonical && resolveLink(found.canonical, base, encoding ?? 'utf-8')?.href;
    if (canonical && settings.checksLinks) links.add(canonical, base, 'utf-8', stepFrom(task, false));
    parsed.title = title;
    parsed.text = text;
    parsed.encoding = encoding;
    parsed.canonical = canonical;
    parsed.hasPasswordField = hasPasswordField;
    parsed.mayRunScripts = mayRunScripts;
  }

  for (const refresh of headerValues(headers, 'refresh')) {
    const href = refreshTarget(escapeBytes(refresh));
    if (href) links.add(href, url, 'utf-8', stepFrom(task, directives.nofollow, isPromptRefresh(refresh)));
  }
  for (const { pages, canonical } of headerValues(headers, 'link').map((value) => readLinkHeader(escapeBytes(value)))) {
    for (const href of pages) links.add(href, url, 'utf-8', stepFrom(task, directives.nofollow));
    parsed.canonical ||= canonical && parseHttpUrl(canonical, url)?.href;
  }
  const isUseful = parsed.canonical && parsed.canonical !== url && parsed.canonical.length <= MAX_CANONICAL_LENGTH;
  if (!isUseful) parsed.canonical = undefined;
  parsed.noindex = directives.noindex;
  return parsed;
}

interface LinkContext {
  links: LinkCollector;
  parsed: ParseResult;
  base: string;
  topic: Topic | undefined;
  assets: boolean;
  /** The whole document says `nofollow`. */
  nofollow: boolean;
}

function addReferences(
  { links: references = [], encoding = 'utf-8' }: Findings,
  { task, url }: FetchedDocument,
  context: LinkContext,
): void {
  const { links, parsed, base, topic } = context;
  const usualStep = stepFrom(task, context.nofollow);
  // An error page in an image's place has assets too, and must not start an endless chain of them.
  const isNested = task.kind === 'asset' || parsed.mediaType === 'text/css';
  const referer = url.length <= MAX_REFERER_LENGTH ? withoutFragment(url) : `${new URL(url).origin}/`;
  const assetStep = { kind: 'asset' as const, depth: task.depth, hops: isNested ? task.hops + 1 : 0, referer };
  for (const each of references) {
    const reference = typeof each === 'string' ? { href: each } : each;
    const { href, kind, nofollow, action, isRedirect, text } = reference;
    if (kind === 'asset') {
      if (context.assets) links.add(href, base, encoding, assetStep);
      continue;
    }
    const step = nofollow || isRedirect ? stepFrom(task, nofollow || context.nofollow, isRedirect) : usualStep;
    const target = links.add(
      href,
      base,
      encoding,
      action ? Object.assign({}, step, { hints: { action } }) : step,
      text,
    );
    if (!topic || !target) continue;
    const score = rounded(topic.ofAnchor(text ?? '', reference.context));
    parsed.linkRelevance.set(target, Math.max(score, parsed.linkRelevance.get(target) ?? 0));
  }
}

/** Returns how the crawl comes to a page that another links to. A seed's prompt refresh counts as its redirect. */
function stepFrom({ kind, depth, hops }: Task, nofollow: boolean, isRedirect = false): Omit<Link, 'url'> {
  return isRedirect && kind === 'seed'
    ? { kind, depth, hops: hops + 1 }
    : { kind: 'page', depth: depth + 1, hops: 0, nofollow };
}

/** Runs a parser plug-in, and checks its result. A wrong type would otherwise fail later, and far from its cause. */
async function parseWith({ name, part }: Named<Parser>, resource: Resource): Promise<Parsed> {
  const textOf = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
  try {
    const { links = [], base, title, text, robots = [], encoding } = (await part.parse(resource)) ?? {};
    const checked = Array.from(links, (link) => {
      const { href, kind, nofollow, text: anchor } = typeof link === 'string' ? { href: link } : link;
      if (typeof href !== 'string') throw new Error('a link must be a string, or have one as its href');
      return {
        href,
        kind: kind === 'asset' ? kind : ('page' as const),
        nofollow: Boolean(nofollow),
        text: textOf(anchor),
      };
    });
    return {
      links: checked,
      base: textOf(base),
      title: textOf(title),
      text: textOf(text),
      robots: robots.map(String),
      encoding: encodingNamed(encoding),
    };
  } catch (error) {
    throw new PluginError(name, error);
  }
}

/** Streams the document through a sitemap reader. Returns false if it is not a sitemap. */
async function readSitemap(
  { task, url, headers, body }: FetchedDocument,
  links: LinkCollector,
  { limits, lastmod, checksLinks }: Settings,
  nofollow: boolean,
): Promise<boolean> {
  const isNamed = task.kind === 'sitemap' || task.kind === 'seed';
  // Servers gzip a .gz file once more, or forget to say that they have.
  const layers = isGzip(readBytes(body, 2)) ? (['gzip', 'gzip'] as const) : [];
  let format: ReturnType<typeof sniffSitemapFormat>;
  const input = new ByteReader(decodeChunks(readChunks(body), layers, limits.parseSize));
  try {
    const head = await input.peek(SITEMAP_HEAD_BYTES);
    const encoding = declaredEncoding(head, readContentType(headers)) ?? 'utf-8';
    const decoder = new TextDecoder(encoding === 'replacement' ? 'utf-8' : encoding);
    format = sniffSitemapFormat(decode(head.subarray(0, SITEMAP_HEAD_BYTES), encoding), task.kind === 'sitemap');
    const { host } = new URL(url);
    const depth = task.depth + (isNamed ? 0 : 1);
    const found = ({ href, bases = [], isSitemap, modifiedAt }: SitemapEntry): unknown =>
      links.add(mendEntry(href, host), bases.reduce(resolveBase, url), 'utf-8', {
        kind: isSitemap ? 'sitemap' : 'page',
        depth,
        hops: isSitemap ? task.hops + 1 : 0,
        nofollow: nofollow && !isNamed,
        hints: checksLinks ? { isListed: true } : undefined,
        modifiedAt: lastmod && modifiedAt ? Math.min(modifiedAt, Date.now()) : undefined,
      });
    const reader = format === 'xml' ? xmlSitemapReader(found, limits.nesting) : textSitemapReader(found);
    if (!format) return false;
    for await (const chunk of input.rest()) {
      if (sizeOf(body) > limits.parseSize) throw new TooLargeError();
      reader.write(decoder.decode(chunk, { stream: true }));
    }
    reader.end();
    return true;
  } catch (error) {
    if (error instanceof NestingError) throw limitError('too-nested', 'nesting', limits.nesting);
    // A .gz file that is no sitemap is kept like any other document, whatever is in it.
    if (!format && (error instanceof CodingError || error instanceof TooLargeError)) return false;
    throw error instanceof TooLargeError ? limitError('too-large', 'parse_size', limits.parseSize) : error;
  } finally {
    await input.close();
  }
}
