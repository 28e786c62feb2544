import type { Block } from '../content/blocks.ts';
import type { AnalyzedPage } from '../content/main-content.ts';
import { markupOf } from '../content/vocabulary.ts';
import { type LightElement, textIn } from '../html/light-nodes.ts';
import { oneLine } from '../text/visible-text.ts';
import type { BylineBlock } from './bylines.ts';
import { BYLINE_START, readNames } from './names.ts';
import { foldName, siteNames } from './title.ts';

const AUTHOR_METAS = [
  'citation_author',
  'author',
  'article:author',
  'parsely-author',
  'sailthru.author',
  'dc.creator',
  'dcterms.creator',
  'og:article:author',
  'byl',
  'authors',
];
const AUTHOR_MARKUP =
  /author(?!it|iz)|autor(?!it|iz)|auteur|byline|by-line|writer|creator|posted-?by|user-?name|(?:^|\s)fn(?:\s|$)/i;
const OTHER_MARKUP = /avatar|image|photo|date|time|role|job|position|desc|social|label|review|comment/i;
const AUTHOR_LINK =
  /\/(?:authors?|autor(?:en|es|e|in)?|auteurs?|by|contributors?|staff|writers?|profiles?|team|people)\/[^/]/i;
const OTHER_CREDIT =
  /(?:review|check|edit|photo|foto|image|bild|illustrat|sponsor|power|present|design|approv|verif|translat|host)\p{L}* ?(?:by|von|par|por)?:? ?$/iu;
const LEAST_SCORE = 0.25;
/** Visible text cannot outweigh this. */
const DECLARED_SCORE = 1.5;

/** Returns the names of a page's authors, with commas between them. Each sign adds to the score of its names. */
export function findAuthor(page: AnalyzedPage, bylines: () => readonly BylineBlock[]): string | null {
  const { declared } = page;
  const sites = siteNames(declared, page.url);
  const candidates = new Map<string, { names: string[]; score: number }>();
  const add = (names: string[], weight: number): void => {
    const key = foldName(names.join(''));
    if (!key) return;
    const score =
      weight *
      (sites.includes(key) ? 0.3 : names.some((name) => name.includes(' ') || /^\p{Lo}/u.test(name)) ? 1 : 0.7);
    const known = candidates.get(key);
    if (!known) candidates.set(key, { names: [...new Set(names)], score });
    else known.score = Math.max(known.score, score) + Math.min(known.score, score) / 3;
  };
  const readAll = (texts: readonly string[] = []): string[] =>
    texts.slice(0, 50).flatMap((text) => readNames(text, true));

  add(readAll(declared.linkedData.read('author', 'name')), 1.5);
  for (const name of AUTHOR_METAS) add(readAll(declared.metas.get(name)), name === 'citation_author' ? 2 : 0.9);
  if (/^(?:written by|verfasst von|écrit par|escrito por)/i.test(declared.meta('twitter:label1') ?? ''))
    add(readAll(declared.metas.get('twitter:data1')), 0.6);
  const isDeclared = [...candidates.values()].some(({ score }) => score >= DECLARED_SCORE);
  for (const { index, nearness } of isDeclared ? [] : bylines()) {
    if (nearness < LEAST_SCORE - 0.05) break;
    const block = page.layout.blocks[index]!;
    const before = page.layout.blocks[index - 1]?.text.slice(-40) ?? '';
    if (OTHER_CREDIT.test(before) && /(?:by|:)$/i.test(before)) continue;
    const text = linesOf(block);
    add(markedNames(block, text), nearness);
    add(
      namesAfterCue(
        before.length < 20 && BYLINE_START.exec(`${before} `)?.[0].length === before.length + 1
          ? `${before} ${text}`
          : text,
      ),
      nearness,
    );
  }
  const [best] = [...candidates.values()].sort((a, b) => b.score - a.score);
  return best && best.score >= LEAST_SCORE ? best.names.join(', ') : null;
}

/** Returns a block's text with a bar at each line break, where a name ends. */
function linesOf({ leaves }: Block): string {
  return oneLine(leaves.map((leaf) => ('text' in leaf ? leaf.text : leaf.name === 'br' ? ' | ' : '')).join(''))
    .replace(/(^|by|:) ?\| /i, '$1 ')
    .trim();
}

/** Returns the names in the block's innermost elements that the markup calls an author. */
function markedNames({ leaves, owner }: Block, text: string): string[] {
  const marked = new Set<LightElement>();
  for (const leaf of leaves.slice(0, 50)) {
    if (!('text' in leaf) || !leaf.text.trim()) continue;
    for (let each: LightElement | undefined = leaf.parent; each && each.depth > owner.depth - 3; each = each.parent) {
      const markup = markupOf(each);
      if (OTHER_MARKUP.test(markup) && !/name/i.test(markup)) break;
      const isLink =
        each.name === 'a' && (each.get('rel')?.includes('author') || AUTHOR_LINK.test(each.get('href') ?? ''));
      if (!isLink && !AUTHOR_MARKUP.test(markup)) continue;
      marked.add(each);
      break;
    }
  }
  const inner = [...marked].filter(
    (element) => ![...marked].some((other) => other.depth > element.depth && other.name === 'a'),
  );
  return inner.flatMap((element) => {
    const own = element.depth <= owner.depth ? text : oneLine(textIn(element, 300));
    return OTHER_CREDIT.test(text.slice(0, Math.max(0, text.indexOf(own))).slice(-30))
      ? []
      : readNames(own, element.name === 'a');
  });
}

/** Returns the names after a word such as "By", at the start of a text or after a date. */
function namesAfterCue(text: string): string[] {
  const match = BYLINE_START.exec(text);
  if (!match || OTHER_CREDIT.test(text.slice(Math.max(0, match.index - 30), match.index))) return [];
  return readNames(text.slice(match.index + match[0].length), false).filter((name) => /^\P{Ll}/u.test(name));
}
