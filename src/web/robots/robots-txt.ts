import { escapeBytes, normalizeEscapes } from '../url/url.ts';

/** RFC 9309 §2.5. */
export const ROBOTS_MAX_BYTES = 500 * 1024;

interface Rule {
  allow: boolean;
  /** The literal text between wildcards. */
  pieces: string[];
  anchored: boolean;
  length: number;
}

export interface Robots {
  /** Most specific first. */
  rules: readonly Rule[];
  crawlDelaySeconds: number;
  sitemaps: readonly string[];
}

export const ALLOW_ALL: Robots = { rules: [], crawlDelaySeconds: 0, sitemaps: [] };

interface Group {
  rules: Rule[];
  crawlDelaySeconds: number;
}

const FIELD = /^(user[- ]?agent|allow|diss?all?ow|crawl[- ]?delay|site-?map)(?:[ \t]*:|[ \t])(.*)$/is;

/**
 * Reads the rules that a robots.txt gives to a crawler: those for the first of `tokens` that it names, or else for "*".
 */
export function parseRobots(body: Buffer, tokens: readonly string[]): Robots {
  const groups = new Map<string, Group>();
  const sitemaps: string[] = [];
  const ours = [...tokens.map((token) => token.toLowerCase()), '*'];
  let current = new Set<Group>();
  let inRules = false;

  for (const line of splitLines(body)) {
    const [, name = '', rest = ''] = FIELD.exec(trim(line.split('#', 1)[0]!)) ?? [];
    const value = trim(rest);
    if (/^user/i.test(name)) {
      if (inRules) current = new Set();
      inRules = false;
      const agent = /^(?:\*(?!\S)|[\w-]+)/.exec(value)?.[0].toLowerCase();
      if (!agent || !ours.includes(agent)) continue;
      // §2.2.1: groups for the same agent are combined.
      if (!groups.has(agent)) groups.set(agent, { rules: [], crawlDelaySeconds: 0 });
      current.add(groups.get(agent)!);
    } else if (/^site/i.test(name)) {
      if (value) sitemaps.push(escapeBytes(value));
    } else if (/^crawl/i.test(name)) {
      // §2.2.4: other records do not end a group's list of agents.
      const seconds = parseFloat(value.replace(',', '.'));
      for (const group of current) if (seconds > group.crawlDelaySeconds) group.crawlDelaySeconds = seconds;
    } else if (name) {
      inRules = true;
      if (value) for (const group of current) group.rules.push(parseRule(value, /^allow/i.test(name)));
    }
  }

  const { rules, crawlDelaySeconds } = ours.map((token) => groups.get(token)).find(Boolean) ?? ALLOW_ALL;
  // §2.2.2: the longest match wins, and allow wins a tie.
  const sorted = rules.toSorted((a, b) => b.length - a.length || Number(b.allow) - Number(a.allow));
  return { rules: sorted, crawlDelaySeconds, sitemaps };
}

export function robotsAllow(robots: Robots, url: URL): boolean {
  if (robots.rules.length === 0) return true;
  const written = escapeReserved(url.href.slice(url.origin.length));
  if (written === '/robots.txt') return true;
  const plain = normalizeEscapes(written);
  const rule = robots.rules.find((each) => matches(each, plain) || (plain !== written && matches(each, written)));
  return rule?.allow ?? true;
}

/** Returns the file's lines, one character for each byte of UTF-8. */
function splitLines(body: Buffer): string[] {
  let bytes = body.subarray(0, ROBOTS_MAX_BYTES);
  const mark = bytes.toString('hex', 0, 2);
  if (mark === 'fffe' || mark === 'feff') {
    bytes = Buffer.from(new TextDecoder(mark === 'fffe' ? 'utf-16le' : 'utf-16be').decode(bytes));
  }
  const lines = bytes
    .toString('latin1')
    .replace(/^\xEF(?:\xBB\xBF?)?/, '')
    .split(/\r\n?|\n/);
  // Drop the line that the size limit cuts, as half a rule would mean something else.
  if (body.length > ROBOTS_MAX_BYTES) lines.pop();
  return lines;
}

/** Trims ASCII white space. `String.trim` would also take byte A0, which ends many UTF-8 characters. */
function trim(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && text.charCodeAt(start) <= 0x20) start++;
  while (end > start && text.charCodeAt(end - 1) <= 0x20) end--;
  return text.slice(start, end);
}

function parseRule(pattern: string, allow: boolean): Rule {
  const anchored = pattern.endsWith('$');
  const pieces = (anchored ? pattern.slice(0, -1) : pattern).split(/\*+/).map(escapeReserved);
  // Crawlers differ on whether "%7E" in a rule means "~". The careful reading: it does in a ban, not in a permission.
  return {
    allow,
    anchored,
    pieces: allow ? pieces : pieces.map(normalizeEscapes),
    length: escapeBytes(pattern).length,
  };
}

/** Normalizes escapes, in rules and URLs alike. §2.2.3: a literal "*" or "$" is written as an escape. */
function escapeReserved(text: string): string {
  return escapeBytes(text, /[^\x21-\x7e]|["'*$<>^`{|}]/g).replace(/%[0-9a-f]{2}/gi, (escape) => escape.toUpperCase());
}

/**
 * Tells whether a rule matches a path. Taking each piece at its first place never loses a match, so there is no
 * backtracking.
 */
function matches({ pieces, anchored }: Rule, path: string): boolean {
  if (!path.startsWith(pieces[0]!)) return false;
  let at = pieces[0]!.length;
  if (pieces.length === 1) return !anchored || at === path.length;
  for (let i = 1; i < pieces.length; i++) {
    const piece = pieces[i]!;
    if (anchored && i === pieces.length - 1) return path.length - piece.length >= at && path.endsWith(piece);
    at = path.indexOf(piece, at);
    if (at < 0) return false;
    at += piece.length;
  }
  return true;
}
