import { seedUrl } from './kinds.ts';
import { unquote, type UserText } from './user-text.ts';

export interface RankList {
  ranks: [string, number][];
  problems: string[];
}

const NUMBER = String.raw`["']?(\d*[.,]?\d+(?:e[+-]?\d+)?)["']?`;
// A URL may hold commas and semicolons, so the number is looked for at the end. A comma within it needs another separator.
const LINES = [
  new RegExp(String.raw`^(.+?)\s*[;\t|]\s*${NUMBER}[\s,;]*$`, 'i'),
  new RegExp(String.raw`^(.+?)\s*[\s,]\s*${NUMBER.replace('[.,]', '\\.')}[\s,;]*$`, 'i'),
];

/** Reads lines of a URL and then its rank. */
export function parseRankList({ text }: UserText, file: string): RankList {
  const list: RankList = { ranks: [], problems: [] };
  let isFirst = true;
  for (const [i, line] of text
    .split('\n')
    .map((each) => each.trim())
    .entries()) {
    if (/^(?:#|sep=.$|[\s,;]*$)/.test(line)) continue;
    const [, written = '', rank = ''] = LINES[0]!.exec(line) ?? LINES[1]!.exec(line) ?? [];
    const url = seedUrl.parse(unquote(written));
    if (url) list.ranks.push([url, Number(rank.replace(',', '.'))]);
    else if (!isFirst || /\d|:\/\//.test(line))
      list.problems.push(`${file} line ${i + 1}: expected a URL and a number; it is left out`);
    isFirst = false;
  }
  return list;
}
