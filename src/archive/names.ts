// The names of archives, and of the pages inside a tarball.
import { hash, randomBytes } from 'node:crypto';
import { unescape } from 'node:querystring';

const MAX_SEGMENT_BYTES = 80;
const MAX_FOLDERS_BYTES = 400;
const EXTENSION = /\.[a-z][a-z\d]{0,4}$/i;
const WINDOWS_DEVICE = /^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)/i;
const EXTENSIONS: Record<string, string> = {
  'text/html': '.html',
  'application/xhtml+xml': '.html',
  'text/plain': '.txt',
  'text/css': '.css',
  'text/xml': '.xml',
  'application/xml': '.xml',
  'application/json': '.json',
  'application/pdf': '.pdf',
  'text/javascript': '.js',
  'image/png': '.png',
  'image/jpeg': '.jpg',
};
/** A browser tells these types by the name of a local file, and not by its bytes. */
const LOCAL_EXTENSIONS: [RegExp, string[]][] = [
  [/^text\/html|^application\/xhtml/, ['.html', '.htm']],
  [/^text\/css/, ['.css']],
  [/javascript$/, ['.js', '.mjs']],
  [/^image\/svg/, ['.svg']],
  [/^image\/png/, ['.png']],
  [/^image\/jpeg/, ['.jpg', '.jpeg']],
  [/^image\/gif/, ['.gif']],
  [/^image\/webp/, ['.webp']],
  [/^application\/pdf/, ['.pdf']],
];

/** Returns a new name of the form `<host>/<host>.<time>.<unique>.tar.bz2`. */
export function tarballName(host: string, now: Date): string {
  const folder = hostFolder(host);
  return `${folder}/${folder}.${stamp(now)}.tar.bz2`;
}

export function warcName(now: Date): string {
  return `_warc/dcrawl.${stamp(now)}.warc.gz`;
}

export function isWarcName(name: string): boolean {
  return name.endsWith('.warc.gz');
}

export function isArchiveName(name: string): boolean {
  return isWarcName(name) || name.endsWith('.tar.bz2');
}

/**
 * Returns the name of a page in a tarball: `example.org/docs/intro.html`. Where the name cannot spell the URL exactly,
 * or a file system might confuse it with another, it ends in "~" and a hash of the URL. So all the tarballs of a crawl
 * unpack into one folder, on any system, without one page replacing another.
 */
export function entryName(url: URL, mediaType: string, isParsed = false): string {
  const segments = url.pathname.slice(1).split('/');
  const last = segments.pop()!;
  let folders = '';
  for (const segment of segments) {
    // A folder never has an extension and a file always has one, so the two cannot collide.
    const folder = safeSegment(segment).replace(EXTENSION, '$&_');
    if (Buffer.byteLength(folders + folder) < MAX_FOLDERS_BYTES) folders += `${folder}/`;
  }
  const written = EXTENSION.exec(last)?.[0] ?? '';
  const extension = isParsed
    ? '.xml'
    : written || (Object.hasOwn(EXTENSIONS, mediaType) ? EXTENSIONS[mediaType]! : '.bin');
  const stem = safeSegment((last.slice(0, last.length - written.length) || 'index') + url.search);
  const path = `/${folders}${stem}`;
  const port = url.port || (url.protocol === 'http:' ? '80' : '');
  const site = hostFolder(url.hostname) + (port && `_${port}${url.port && url.protocol === 'https:' ? 's' : ''}`);
  const isExact = url.origin + (path + extension).toLowerCase() === url.href && path === path.toLowerCase();
  const isPlainHost = /^[a-z\d][a-z\d.-]*[a-z\d]$/.test(url.hostname) && site.startsWith(url.hostname);
  return `${site}${path}${isExact && isPlainHost ? '' : `~${shortHash(url.href)}`}${extension.toLowerCase()}`;
}

/** Returns the name of a page in a mirror. It is its `entryName`, with the extension of its type where that had another. */
export function mirrorName(url: URL, mediaType: string): string {
  const name = entryName(url, mediaType);
  const extensions = LOCAL_EXTENSIONS.find(([type]) => type.test(mediaType))?.[1];
  if (!extensions || extensions.some((extension) => name.endsWith(extension))) return name;
  // Without the hash, `a.php` and `a.php.html` would get one name.
  const stem = name.includes('~') ? name.replace(/\.bin$/, '') : `${name}~${shortHash(url.href)}`;
  return stem + extensions[0];
}

/** Returns the name of a page's Markdown. `a.html` gives `a.md`, and any other extension stays before a hash. */
export function markdownName(url: URL): string {
  const name = entryName(url, 'text/html');
  const isHashed = /~[\da-f]{12}\.\w+$/.test(name);
  return `${isHashed || name.endsWith('.html') ? name.replace(EXTENSION, '') : `${name}~${shortHash(url.href)}`}.md`;
}

function hostFolder(host: string): string {
  const safe = host.replace(/[^a-z\d.-]|^[.-]|\.$/g, '_').replace(/^_/, 'host_');
  const isUsable = safe.length <= 150 && !WINDOWS_DEVICE.test(safe) && safe !== 'manifest.jsonl';
  return isUsable ? safe : `host_${safe.slice(0, 130)}_${shortHash(host)}`;
}

function safeSegment(segment: string): string {
  let name = unescape(segment.slice(0, 9 * MAX_SEGMENT_BYTES)).replace(/[^\p{L}\p{M}\p{N}_.,=+@-]/gu, '_');
  if (Buffer.byteLength(name) > MAX_SEGMENT_BYTES) {
    name = Buffer.from(name).toString('utf8', 0, MAX_SEGMENT_BYTES).replaceAll('\ufffd', '');
  }
  name = name.replace(/^[.-]|\.$/g, '_');
  return !name || WINDOWS_DEVICE.test(name) ? `_${name}` : name;
}

function shortHash(text: string): string {
  return hash('sha256', text).slice(0, 12);
}

function stamp(now: Date): string {
  return `${now.toISOString().replace(/[-:]|\.\d+/g, '')}.${randomBytes(5).toString('hex')}`;
}
