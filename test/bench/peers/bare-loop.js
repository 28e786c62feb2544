// The least that a crawler in Node must do, on one thread: fetch, gunzip, find links, hash twice and append to one file.
import { hash } from 'node:crypto';
import { openSync, writeSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { Pool } from 'undici';

const file = openSync('pages', 'w');

function crawl(seed) {
  const { origin } = new URL(seed);
  const pool = new Pool(origin, { connections: 8 });
  const seen = new Set([seed]);
  async function visit(url) {
    const { statusCode, headers, body } = await pool.request({
      method: 'GET',
      path: url.slice(origin.length),
      headers: { 'accept-encoding': 'gzip' },
    });
    const sent = Buffer.from(await body.arrayBuffer());
    const page = headers['content-encoding'] ? gunzipSync(sent) : sent;
    writeSync(file, `${url} ${hash('sha256', sent)} ${hash('sha256', page)}\n`);
    writeSync(file, sent);
    if (statusCode !== 200 || !headers['content-type'].includes('html')) return;
    const hrefs = new Set(Array.from(page.toString('latin1').matchAll(/<a [^>]*href="([^"#]+)/g), (match) => match[1]));
    const fresh = [...hrefs]
      .map((href) => URL.parse(href, url)?.href)
      .filter((link) => link?.startsWith(`${origin}/`) && seen.size < seen.add(link).size);
    return Promise.all(fresh.map(visit));
  }
  return visit(seed).then(() => pool.close());
}

await Promise.all(process.argv.slice(2).map(crawl));
