// npm run train -- FOLDER: rebuilds src/web/content/model.json from a folder of labelled pages. See docs/text.md.
import { execFileSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { closeSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { xoroshiro128plus } from 'pure-rand/generator/xoroshiro128plus';
import { BlockFeatures } from '../../src/web/content/block-features.ts';
import { predictAll } from '../../src/web/content/block-model.ts';
import { BoostedTrees, FeatureRow } from '../../src/web/content/boosted-trees.ts';
import { ContextFeatures } from '../../src/web/content/context-features.ts';
import { PageLayout } from '../../src/web/content/page-layout.ts';
import { readBenchmark, readManuals } from './data.js';
import { countWords, learnVocabulary } from './vocabulary.js';

const CACHE = 'node_modules/.cache/train';
const FOLDS = [0, 1, 2, 3];
const NO_FOLD = -1;
const SHARED = { subsample: 0.8, lambda: 30, min_child_weight: 15 };
const FIRST = { ...SHARED, rounds: 120, max_depth: 6, eta: 0.11, colsample_bytree: 0.3 };
const SECOND = { ...SHARED, rounds: 50, max_depth: 6, eta: 0.1, colsample_bytree: 0.4 };
/** Lighter blocks are sampled, and those that are taken get this weight. */
const LEAST_WEIGHT = 0.8;

function fit(pages, featuresOf, options) {
  const file = join(CACHE, 'rows');
  const descriptor = openSync(file, 'w');
  const random = xoroshiro128plus(1);
  const row = new FeatureRow();
  for (const page of pages) {
    const features = featuresOf(page);
    for (const [i, weight] of page.weights.entries()) {
      if (weight <= (LEAST_WEIGHT * (random.next() >>> 0)) / 2 ** 32) continue;
      features.fill(row, i);
      writeSync(
        descriptor,
        Float32Array.of(
          page.labels[i],
          Math.max(weight, LEAST_WEIGHT),
          page.fold,
          ...row.values.subarray(0, row.length),
        ),
      );
    }
  }
  closeSync(descriptor);
  const args = ['bin/train/fit.py', file, row.length, JSON.stringify(options)];
  const output = execFileSync(process.env.PYTHON ?? '/usr/bin/python3', args, { maxBuffer: 2 ** 28 });
  rmSync(file);
  return JSON.parse(output);
}

const [folder] = process.argv.slice(2);
if (!folder) throw new Error('name the folder of labelled pages');
const pages = [...readBenchmark(folder), ...readManuals(CACHE)];
for (const page of pages) {
  page.fold = hash('sha256', page.site, 'buffer')[0] % FOLDS.length;
  page.words = countWords(page);
}
console.error(`${pages.length} pages, ${pages.reduce((sum, { blocks }) => sum + blocks.length, 0)} blocks`);

// What a later step learns from comes from parts that never saw the page's site, as it will on a new site.
const vocabularies = FOLDS.map((fold) => learnVocabulary(pages.filter((page) => page.fold !== fold)));
for (const page of pages) page.layout = new PageLayout(page.blocks, page.declared, vocabularies[page.fold]);
const blockFeatures = ({ layout }) => new BlockFeatures(layout);
const [first, ...partial] = fit(pages, blockFeatures, { ...FIRST, without: [NO_FOLD, ...FOLDS] });
const models = partial.map((trees) => new BoostedTrees(trees));
const contextFeatures = (page) =>
  new ContextFeatures(page.layout, predictAll(models[page.fold], blockFeatures(page), page.blocks.length));
const [second] = fit(pages, contextFeatures, { ...SECOND, without: [NO_FOLD] });

const { text, markup } = learnVocabulary(pages);
const credit =
  'Trained on WCXB 1.0 (Murrough Foley, CC BY 4.0), the evaluation set of trafilatura (Adrien Barbaresi and others, ' +
  'Apache-2.0), and manuals from Debian. See docs/text.md.';
const vocabulary = { text: [...text], markup: [...markup] };
writeFileSync('src/web/content/model.json', `${JSON.stringify({ credit, vocabulary, first, second })}\n`);
