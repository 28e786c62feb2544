import type { Block } from '../content/blocks.ts';
import type { AnalyzedPage } from '../content/main-content.ts';
import { markupOf } from '../content/vocabulary.ts';
import type { LightElement } from '../html/light-nodes.ts';
import type { BylineBlock } from './bylines.ts';
import { findDates, toDay } from './date-text.ts';

const PUBLISHED_META =
  /(?:^|[:._-])(?:published(?:[_-]?(?:time|date|at|on))?|pub(?:lish|lication)?[_-]?(?:date|time)|date[._-]?(?:published|issued|created)|issued|release_date)$/;
const DATE_META =
  /^(?:(?:dc|dcterms|sailthru|citation|og|article|search)[:._])?(?:date|created|creation_?date|timestamp)$/;
const MODIFIED_META = /modified|updated|revised|lastmod/;
const UPDATED =
  /updat|modif|edited|revis|review|aktualis|geändert|bearbeitet|mis à jour|actualiz|atualiz|aggiorn|bijgewerkt|aktualiz|обновл|更新/i;
const PUBLISHED =
  /publi|posted|created|veröffentlicht|erstellt|geschrieben|pubblic|gepubliceerd|dodano|опублик|发布|公開|投稿/i;
const ISO_TIME = /^\d{4}-\d\d-\d\d(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)?)?$/;
const URL_DATE = /(?<![\da-z])((?:19|20)\d\d)(?:[/_-](\d\d?)[/_-](\d\d?)|(\d\d)(\d\d))(?![\da-z])/i;
const LEAST_SCORE = 0.12;
/** Visible text cannot outweigh this. */
const DECLARED_SCORE = 1.8;

interface Candidate {
  value: string;
  score: number;
}

/**
 * Returns when a page was published: as its markup has it if that is ISO 8601, and otherwise as `YYYY-MM-DD`. Each sign
 * adds to the score of its day, and a date of change counts where nothing better does.
 */
export function findPublishDate(page: AnalyzedPage, bylines: () => readonly BylineBlock[]): string | null {
  const { declared, url } = page;
  const isMonthFirst = /^(?:en(?:[-_]us)?)?$/i.test(declared.language);
  const byDay = new Map<string, Candidate>();
  const add = (written: string | undefined, score: number): void => {
    const value = score > 0 && written && normalize(written.trim().slice(0, 100), isMonthFirst);
    if (!value) return;
    const known = byDay.get(value.slice(0, 10));
    if (!known) byDay.set(value.slice(0, 10), { value, score });
    else known.score = Math.max(known.score, score) + Math.min(known.score, score) / 5;
  };

  add(declared.linkedData.read('datePublished')[0], 2);
  add(declared.linkedData.read('dateCreated')[0], 0.9);
  add(declared.linkedData.read('dateModified')[0], 0.3);
  for (const [name, [content, ...others]] of declared.metas) {
    if (name.length > 60) continue;
    add(
      content,
      MODIFIED_META.test(name)
        ? 0.3
        : PUBLISHED_META.test(name)
          ? others.length > 2
            ? 0.7
            : 1.8
          : DATE_META.test(name)
            ? 0.9
            : 0,
    );
  }
  add(dateInUrl(url) ?? dateInUrl(declared.canonical ?? ''), 1);
  const isDeclared = [...byDay.values()].some(({ score }) => score >= DECLARED_SCORE);
  for (const { index, nearness } of isDeclared ? [] : bylines()) {
    const block = page.layout.blocks[index]!;
    for (const { value, score } of datesIn(block, isMonthFirst)) add(value, score * nearness);
  }
  const [best] = [...byDay.values()].sort((a, b) => b.score - a.score);
  return best && best.score >= LEAST_SCORE ? best.value : null;
}

function datesIn({ text, leaves, owner, heading }: Block, isMonthFirst: boolean): Candidate[] {
  if (!/\d/.test(text) && !leaves.some(({ parent }) => parent?.name === 'time')) return [];
  const found: Candidate[] = [];
  const elements = new Set<LightElement>([owner]);
  for (const { parent } of leaves.slice(0, 50))
    for (let each = parent; each && each !== owner; each = each.parent) elements.add(each);
  const weigh = (label: string): number => (PUBLISHED.test(label) ? 1.3 : UPDATED.test(label) ? 0.6 : 1);
  for (const element of elements) {
    const markup = markupOf(element);
    const isNamed = /date|time|publi/i.test(markup);
    const value = element.get('datetime') ?? (isNamed ? (element.get('content') ?? element.get('title')) : undefined);
    if (value) found.push({ value, score: weigh(markup) * (found.length === 0 ? weigh(text.slice(0, 25)) : 0.9) });
  }
  let start = 0;
  for (const { day, index } of findDates(text, isMonthFirst)) {
    const weight = weigh(text.slice(Math.max(start, index - 30), index));
    // A date in a sentence, in code or in a table is most often about something else, unless a word says what it is.
    const isMention =
      (index > 30 && /[\p{Ll}\d][.!?]$/u.test(text)) ||
      text.length > 150 + 150 * Number(index < 30) ||
      [...elements].some(({ name }) => name === 'code');
    const isData = owner.name === 'td' && !/date|time|post|meta/i.test(markupOf(owner)) && text.length < 30;
    if (weight !== 1 || !isMention)
      found.push({ value: day, score: weight * (isData && weight === 1 ? 0.15 : heading > 0 ? 0.7 : 0.9) });
    start = index;
  }
  return found;
}

function normalize(written: string, isMonthFirst: boolean): string | undefined {
  if (/^1\d{9}(?:\d{3})?$/.test(written)) return new Date(Number(written.padEnd(13, '0'))).toISOString();
  const spelled = written
    .replace(/^(\d{4})(\d\d)(\d\d)(?:\d{4,6})?(?!\d)/, '$1-$2-$3')
    .replace(/ \d\d:\d\d:\d\d (?:[A-Z]{3,4} |[+-]\d{4} )?(?=\d{4}$)/, ' ');
  const day = findDates(spelled, isMonthFirst)[0]?.day;
  // Systems write the start of Unix time for a date that is not set.
  if (!day || /^(?:1970-01-01|1969-12-31)/.test(day)) return undefined;
  const iso = spelled
    .replace(/ (?=\d\d:)/, 'T')
    .replace(/ ?(?:UTC|GMT)$/, 'Z')
    .replace(/ (?=[+-]\d)/, '');
  return ISO_TIME.test(iso) ? iso : day;
}

function dateInUrl(url: string): string | undefined {
  const [, year, month, day, packedMonth, packedDay] = URL_DATE.exec(URL.parse(url)?.pathname ?? '') ?? [];
  return toDay(Number(year), Number(month ?? packedMonth), Number(day ?? packedDay));
}
