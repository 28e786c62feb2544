import { escapeBytes, normalizeEscapes } from '../url/url.ts';

/** RFC 9309 §2.5. */
export const ROBOTS_MAX_BYTES = 500 * 1024;

interface Rule {
  /** As in `Robots.rules`. */
  line: string;
  /** The longest match wins, and allow wins a tie (§2.2.2). */
  precedence: number;
}

export interface Robots {
  /**
   * One text, as objects would take thirty times the file's size. It has a line for each rule, the most specific first:
   * "+" to allow or "-" to forbid, and then the pattern with its escapes normalized.
   */
  rules: string;
  crawlDelaySeconds: number;
  sitemaps: readonly string[];
}

export const ALLOW_ALL: Robots = { rules: '', crawlDelaySeconds: 0, sitemaps: [] };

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

  const { rules = [], crawlDelaySeconds = 0 } = ours.map((token) => groups.get(token)).find(Boolean) ?? {};
  const lines = rules.sort((a, b) => b.precedence - a.precedence).map(({ line }) => line);
  return { rules: lines.join(''), crawlDelaySeconds, sitemaps };
}

export function robotsAllow({ rules }: Robots, url: URL): boolean {
  if (rules === '') return true;
  const written = escapeReserved(url.href.slice(url.origin.length));
  if (written === '/robots.txt') return true;
  const plain = normalizeEscapes(written);
  for (let start = 0, end = 0; start < rules.length; start = end + 1) {
    end = rules.indexOf('\n', start);
    if (differsAtOnce(rules, start + 1, plain) && plain === written) continue;
    const pattern = rules.slice(start + 1, end);
    if (matches(pattern, plain) || (plain !== written && matches(pattern, written))) return rules[start] === '+';
  }
  return true;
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
  let body = anchored ? pattern.slice(0, -1) : pattern;
  const isPlain = /^[\w*/?=&.,:;+~-]*$/.test(body);
  if (!isPlain) {
    const pieces = body.split('*').map(escapeReserved);
    // Crawlers differ on whether "%7E" in a rule means "~". The careful reading: it does in a ban, not in a permission.
    body = (allow ? pieces : pieces.map(normalizeEscapes)).join('*');
  }
  return {
    line: `${allow ? '+' : '-'}${body}${anchored ? '$' : ''}\n`,
    precedence: 2 * (isPlain ? pattern : escapeBytes(pattern)).length + Number(allow),
  };
}

/** Normalizes escapes, in rules and URLs alike. §2.2.3: a literal "*" or "$" is written as an escape. */
function escapeReserved(text: string): string {
  return escapeBytes(text, /[^\x21-\x7e]|["'*$<>^`{|}]/g).replace(/%[0-9a-f]{2}/gi, (escape) => escape.toUpperCase());
}

/** Tells whether the second character alone rules a pattern out, which spares most rules a closer look. */
function differsAtOnce(rules: string, start: number, path: string): boolean {
  const second = rules[start + 1]!;
  return rules[start] === '/' && second > '*' && second !== path[1];
}

/** Tells whether a pattern matches a path. Taking each piece at its first place never loses a match, so there is no backtracking. */
function matches(pattern: string, path: string): boolean {
  const isAnchored = pattern.endsWith('$');
  const end = pattern.length - Number(isAnchored);
  for (let from = 0, at = 0; ;) {
    const star = pattern.indexOf('*', from);
    const piece = pattern.slice(from, star < 0 ? end : star);
    if (star < 0 && isAnchored)
      return from === 0 ? path === piece : path.length - piece.length >= at && path.endsWith(piece);
    at = from === 0 ? (path.startsWith(piece) ? 0 : -1) : path.indexOf(piece, at);
    if (at < 0 || star < 0) return at >= 0;
    at += piece.length;
    from = star + 1;
  }
}
