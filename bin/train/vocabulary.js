// Learns how much each word of a text or of an element's name speaks for content.
import { leadingWords, markupWords } from '../../src/web/content/vocabulary.ts';

/** A word must be common, so that the model holds nothing about any one site. */
const LEAST_SITES = { text: 15, markup: 8 };
const PRIOR_SITES = 6;
const LEAST_WEIGHT = 0.3;

/** Returns, for each word of a page, the mean label of the blocks that have it. */
export function countWords({ blocks, labels, weights }) {
  const counts = { text: new Map(), markup: new Map() };
  const add = (kind, words, label) => {
    for (const word of words) {
      const [sum, count] = counts[kind].get(word) ?? [0, 0];
      counts[kind].set(word, [sum + label, count + 1]);
    }
  };
  const under = new Map();
  for (const [i, { text, holder }] of blocks.entries()) {
    if (weights[i] === 0) continue;
    add('text', leadingWords(text), labels[i]);
    for (let element = holder; element; element = element.parent) {
      const [sum, size] = under.get(element) ?? [0, 0];
      under.set(element, [sum + labels[i] * text.length, size + text.length]);
    }
  }
  for (const [element, [sum, size]] of under) add('markup', markupWords(element), sum / size);
  return counts;
}

export function learnVocabulary(pages) {
  return { text: learnWeights(pages, 'text'), markup: learnWeights(pages, 'markup') };
}

function learnWeights(pages, kind) {
  const byWord = new Map();
  for (const { site, words } of pages) {
    for (const [word, [sum, count]] of words[kind]) {
      if (!byWord.has(word)) byWord.set(word, new Map());
      byWord.get(word).set(site, sum / count);
    }
  }
  const total = (values) => values.reduce((a, b) => a + b, 0);
  const common = [...byWord]
    .filter(([, sites]) => sites.size >= LEAST_SITES[kind])
    .map(([word, sites]) => [word, [...sites.values()]]);
  const prior = total(common.map(([, means]) => total(means))) / total(common.map(([, means]) => means.length));
  const logit = (p) => Math.log(p / (1 - p));
  const weightOf = (means) => logit((total(means) + PRIOR_SITES * prior) / (means.length + PRIOR_SITES)) - logit(prior);
  return new Map(
    common
      .map(([word, means]) => [word, Number(weightOf(means).toFixed(1))])
      .filter(([, weight]) => Math.abs(weight) >= LEAST_WEIGHT)
      .sort(([a], [b]) => (a < b ? -1 : 1)),
  );
}
