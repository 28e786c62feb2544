// Finds dates in text, as the major languages write them.

export interface WrittenDate {
  /** As `YYYY-MM-DD`. */
  day: string;
  /** Where it stands in the text. */
  index: number;
}

const LOCALES = 'en de de-AT fr es pt it nl pl ru uk cs sv da nb fi tr el hu ro id ca ar hi'.split(' ');
const FIRST_YEAR = 1900;
const LAST_YEAR = 2099;

/** Unicode's classes of letters take long to compile. */
const LETTER = String.raw`[a-z\xc0-\u1fff]`;
const MONTH = String.raw`(${LETTER}{3,12})\.?`;
const DAY = String.raw`(\d\d?)(?:st|nd|rd|th|er|[.º°])?`;
const FORMS = {
  yearFirst: String.raw`(\d{4}) ?(?:[-/.年년]|\. ) ?(\d\d?) ?(?:[-/.月월]) ?(\d\d?)(?!\d)`,
  numeric: String.raw`(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|(?<=\d\d[./]\d\d[./])\d\d(?!\.\d))(?!\d)`,
  dayFirst: String.raw`${DAY}[ -]?(?:de |of |d’|d')?${MONTH},?[ -](?:del? )?(\d{4})(?!\d)`,
  monthFirst: String.raw`(?<!${LETTER})${MONTH} ${DAY},? (\d{4})(?!\d)`,
  hungarian: String.raw`(\d{4})\. ${MONTH} (\d\d?)\.`,
  vietnamese: String.raw`(\d\d?) tháng (\d\d?),? (?:năm )?(\d{4})`,
};
const PATTERNS = Object.entries(FORMS).map(
  ([form, source]) => [form as keyof typeof FORMS, new RegExp(`(?<!\\d|\\d\\.)${source}`, 'gi')] as const,
);

const months = new Map(Object.entries({ sept: 9, mrz: 3 }));
let loadedLocales = 0;

const fold = (text: string): string =>
  text
    .toLowerCase()
    .normalize('NFD')
    .replace(/[\u0300-\u036f.]/g, '');

/** Returns a month's number from its name or abbreviation, or 0. The runtime's locales are slow to load, so each waits until it is needed. */
function monthOf(name: string): number {
  const word = fold(name);
  while (!months.has(word) && loadedLocales < LOCALES.length) addMonths(LOCALES[loadedLocales++]!);
  return months.get(word) ?? 0;
}

function addMonths(locale: string): void {
  for (const month of ['long', 'short'] as const) {
    // With a day, languages such as Polish give the genitive.
    const format = new Intl.DateTimeFormat(locale, { day: 'numeric', month, timeZone: 'UTC', calendar: 'gregory' });
    for (let i = 0; i < 12; i++) {
      const { value } = format.formatToParts(Date.UTC(2001, i, 15)).find(({ type }) => type === 'month')!;
      const word = fold(value).replace(/^d(?:e |’)/, '');
      if (!months.has(word)) months.set(word, i + 1);
    }
  }
}

export function toDay(year: number, month: number, day: number): string | undefined {
  if (!(year >= FIRST_YEAR && year <= LAST_YEAR && month >= 1 && month <= 12)) return undefined;
  const date = new Date(Date.UTC(year, month - 1, day));
  return date.getUTCDate() === day ? date.toISOString().slice(0, 10) : undefined;
}

/** Returns the dates in a text, in order. `isMonthFirst` says how to read 03/04/2026. */
export function findDates(text: string, isMonthFirst: boolean): WrittenDate[] {
  if (!/\d{4}|\d\d[./]\d\d[./]\d\d/.test(text)) return [];
  const found: WrittenDate[] = [];
  for (const [form, pattern] of PATTERNS) {
    for (const match of text.matchAll(pattern)) {
      const day = readForm(form, match.slice(1) as [string, string, string, string], isMonthFirst);
      if (day) found.push({ day, index: match.index });
    }
  }
  return found.sort((a, b) => a.index - b.index);
}

function readForm(
  form: keyof typeof FORMS,
  [a, b, c, d]: [string, string, string, string],
  isMonthFirst: boolean,
): string | undefined {
  if (form === 'yearFirst') return toDay(+a, +b, +c);
  if (form === 'dayFirst') return toDay(+c, monthOf(b), +a);
  if (form === 'monthFirst') return toDay(+c, monthOf(a), +b);
  if (form === 'hungarian') return toDay(+a, monthOf(b), +c);
  if (form === 'vietnamese') return toDay(+c, +b, +a);
  const year = d.length === 4 ? +d : +d + (+d < 70 ? 2000 : 1900);
  const [european, american] = [toDay(year, +c, +a), toDay(year, +a, +c)];
  return isMonthFirst && b !== '.' ? (american ?? european) : (european ?? american);
}
