// The site that the stored crawls of every release were made from. It never changes, as they are resumed on it.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';

export const ORIGIN = 'http://tides.test';
export const PAGES = Array.from({ length: 10 }, (_, i) => `/day/${i + 1}`);

export const SITE_FILE = {
  name: 'Tides',
  urlBase: ORIGIN,
  logoUrl: `${ORIGIN}/logo.png`,
  pageTypeClassifier: { containsList: ['<main id="day"'], containsNotList: [] },
  extractorTemplate: { removeElements: [], title: ['#day h1', 'text'], contents: ['#day p', 'html'] },
};

export function bodyOf(path) {
  const hrefs = path === '/' ? ['/moved', '/gone', '/private', 'http://other.test/', ...PAGES] : ['/'];
  const main = path === '/' ? '' : `<main id="day"><h1>Tides of ${path}</h1><p>Höchststand at noon.</p></main>`;
  return `<meta charset=utf-8><title>${path}</title>${main}${hrefs.map((href) => `<a href="${href}">go</a>`).join('')}`;
}

/** Serves the site as an HTTP proxy, so that its URLs hold no port. It leaves a request open where `holds` is true. */
export async function startSite(holds = () => false) {
  const paths = [];
  const server = createServer(({ url, headers }, response) => {
    const path = new URL(url).pathname;
    paths.push(path);
    if (holds(path)) return;
    const page = { 'content-type': 'text/html', 'content-encoding': 'gzip', etag: '"1"' };
    if (path === '/robots.txt') response.end('User-agent: *\nDisallow: /private\n');
    else if (path === '/moved') response.writeHead(301, { location: PAGES[0] }).end();
    else if (path === '/gone') response.writeHead(404).end('gone');
    else if (headers['if-none-match']) response.writeHead(304).end();
    else response.writeHead(200, page).end(gzipSync(bodyOf(path)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    paths,
    flags: ['--proxy', `http://127.0.0.1:${server.address().port}`],
    close: () => server.close().closeAllConnections(),
  };
}
