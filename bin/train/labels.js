// Turns what a data set says of a page into a label from 0 to 1 and a weight for each of its blocks.
import { commonAncestor } from '../../src/web/html/light-nodes.ts';

const SHINGLE = 4;
const wordsOf = (text) => text.toLowerCase().match(/[\p{L}\p{N}_]+/gu) ?? [];
const oneLine = (text) => text.replace(/\s+/g, ' ').trim();
const shingleAt = (words, i) => words.slice(i, i + SHINGLE).join(' ');

/** Every page weighs about the same, and a block weighs by its length, as in the scores. */
function weigh(blocks, labels) {
  const sizes = blocks.map(({ text }) => Math.min(text.length, 600) + 20);
  const content = sizes.reduce((sum, size, i) => sum + size * labels[i], 0);
  const other = sizes.reduce((sum, size) => sum + size, 0) - content;
  const scale = 100 / (content + 0.15 * other + 1000);
  return { labels, weights: sizes.map((size) => size * scale) };
}

/** For a page whose whole main text is known. */
export function labelByText(blocks, text) {
  const gold = wordsOf(text);
  const goldLine = ` ${gold.join(' ')} `;
  const goldLines = new Set(text.split('\n').map((line) => wordsOf(line).join(' ')));
  const shingles = new Set(gold.map((_, i) => shingleAt(gold, i)));
  const perBlock = blocks.map((block) => wordsOf(block.text));
  const words = perBlock.flat();
  const covered = new Uint8Array(words.length);
  for (let i = 0; i + SHINGLE <= words.length; i++)
    if (shingles.has(shingleAt(words, i))) covered.fill(1, i, i + SHINGLE);
  let at = 0;
  const labels = perBlock.map((own) => {
    const share = covered.subarray(at, (at += own.length)).reduce((a, b) => a + b, 0) / (own.length || 1);
    if (own.length > 0 && goldLines.has(own.join(' '))) return 1;
    return own.length < 8 ? Number(share > 0.7) : Math.min(1, Math.max(0, (share - 0.25) / 0.5));
  });

  // A text that the page has more often than the gold does, such as a heading and its link in a menu, is content only
  // where most content is around it.
  const support = blocks.map(({ linked, length }, i) => {
    let sum = -50 * (linked / length);
    for (let j = Math.max(0, i - 3); j < Math.min(blocks.length, i + 4); j++)
      if (j !== i) sum += ((labels[j] - 0.3) * Math.min(perBlock[j].length, 40)) / Math.abs(i - j);
    return sum;
  });
  const places = new Map();
  for (const [i, own] of perBlock.entries())
    if (labels[i] > 0) places.set(own.join(' '), [...(places.get(own.join(' ')) ?? []), i]);
  for (const [line, indexes] of places) {
    if (indexes.length === 1) continue;
    const allowed = Math.max(1, goldLine.split(` ${line}`).length - 1);
    for (const [rank, i] of indexes.sort((a, b) => support[b] - support[a]).entries())
      if (rank >= allowed || (rank > 0 && support[i] < -30)) labels[i] = 0;
  }
  for (const [i, own] of perBlock.entries())
    if (own.length === 0) labels[i] = Math.min(labels[i - 1] ?? 0, labels[i + 1] ?? 0);
  return weigh(blocks, labels);
}

/** For a page of which only some snippets are known to be in or out. The blocks near those are guessed, or left out. */
export function labelBySnippets(blocks, { with: wanted, without }) {
  const find = (snippet) => blocks.flatMap(({ text }, i) => (text.includes(oneLine(snippet)) ? i : []));
  const inside = wanted
    .map(find)
    .filter(({ length }) => length === 1)
    .flat();
  const labels = blocks.map(() => 0);
  const weights = blocks.map(() => 0);
  if (inside.length < 2) return { labels, weights };
  const [first, last] = [Math.min(...inside), Math.max(...inside)];
  const container = inside.map((i) => blocks[i].owner.parent ?? blocks[i].owner).reduce(commonAncestor);
  const parents = new Set(inside.map((i) => blocks[i].owner.parent));
  const isContained = ({ owner }) => commonAncestor(owner, container) === container;
  for (const [i, block] of blocks.entries()) {
    const isBetween = i > first && i < last;
    const isList = block.owner.name === 'li' && parents.has(block.owner.parent.parent);
    if (isBetween && block.linked < block.length / 2 && (parents.has(block.owner.parent) || isList))
      labels[i] = weights[i] = 1;
    else if (!isContained(block) && (i < first - 10 || i > last + 3)) weights[i] = 1;
  }
  const sized = weigh(blocks, labels).weights.map((weight, i) => 0.4 * weight * weights[i]);
  for (const i of without.flatMap(find)) [labels[i], sized[i]] = [0, 5];
  for (const i of inside) [labels[i], sized[i]] = [1, 7];
  return { labels, weights: sized };
}

/** For a page of a manual, whose content is under the elements named in `keep`, and not under those in `drop`. */
export function labelByMarkup(blocks, { keep, drop }) {
  const namesOf = (element) => [
    element.name,
    `#${element.get('id')}`,
    `[${element.get('role')}]`,
    ...element.className.split(' ').map((name) => `.${name}`),
  ];
  const isUnder = (element, names) =>
    Boolean(element) && (namesOf(element).some((name) => names.includes(name)) || isUnder(element.parent, names));
  return weigh(
    blocks,
    blocks.map(({ holder }) => Number(isUnder(holder, keep) && !isUnder(holder, drop))),
  );
}
