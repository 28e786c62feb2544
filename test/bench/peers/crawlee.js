// Crawlee's Cheerio crawler, writing each page to a file. The first argument is the folder that Crawlee is installed in.
import { hash } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';

const [home, ...seeds] = process.argv.slice(2);
const { CheerioCrawler, Configuration, log } = createRequire(`${home}/`)('@crawlee/cheerio');
log.setLevel(log.LEVELS.ERROR);

const options = {
  minConcurrency: 32,
  maxConcurrency: 32,
  async requestHandler({ request, body, enqueueLinks }) {
    await writeFile(hash('sha1', request.url), body);
    await enqueueLinks({ strategy: 'same-origin' });
  },
};
await new CheerioCrawler(options, new Configuration({ persistStorage: false })).run(seeds);
