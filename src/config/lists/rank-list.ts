import { seedUrl } from '../value-types.ts';
import { unquote, type UserText } from './user-text.ts';

export interface RankList {
  ranks: [string, number][];
  problems: string[];
}

// A URL may hold commas and semicolons. So a line is cut at the first separator that no URL holds, and else at the
// first one after which only digits and the like follow.
const LINES = [
  /^("[^"]*"|'[^']*')\s*[\s,;|]\s*(.*)$/,
  /^([^\s|]+?)[,;]?[\s|]+([^,;].*)$/,
  /^(.+?)[,;]([-+\d.,;"'e ]*)$/i,
];
const NUMBER = /^\d*[.,]?\d+(?:e[+-]?\d+)?$/i;
/** Matches a number such as "1,500", whose comma could mark thousands or decimals. */
const AMBIGUOUS = /^[1-9]\d{0,2},\d{3}$/;

/** Reads lines of a URL and then its rank. */
export function parseRankList({ text }: UserText, file: string): RankList {
  const list: RankList = { ranks: [], problems: [] };
  let isFirst = true;
  for (const [i, line] of text
    .split('\n')
    .map((each) => each.trim())
    .entries()) {
    if (/^(?:#|sep=.$|[\s,;]*$)/.test(line)) continue;
    const [, written = '', rest = ''] = LINES.map((pattern) => pattern.exec(line)).find(Boolean) ?? [];
    const url = seedUrl.parse(unquote(written));
    const cell = rest.replace(/^[\s,;]+|[\s,;]+$/g, '');
    const rank = unquote(cell);
    // After a comma, a second one is another column, unless it is in quotes.
    const isTwo = line[written.length] === ',' && rank === cell && rank.includes(',');
    const isSplit = /[,;]\d+$/.test(written) && /^\d/.test(cell) && line[written.length] === ' ';
    const where = `${file} line ${i + 1}`;
    if (url && NUMBER.test(rank) && !isTwo && !isSplit && !AMBIGUOUS.test(rank)) {
      // Add the NFC form too. Links on pages nearly always use it, whatever the program that wrote the file did.
      for (const href of new Set([url, seedUrl.parse(unquote(written).normalize())!]))
        list.ranks.push([href, Number(rank.replace(',', '.'))]);
    } else if (url)
      list.problems.push(
        `${where}: "${line.slice(0, 200)}" needs one number of 0 or more after its URL, such as 1500.5; it is left out`,
      );
    else if (!isFirst || /\d|:\/\//.test(line))
      list.problems.push(`${where}: expected a URL and then a number; it is left out`);
    isFirst = false;
  }
  return list;
}
