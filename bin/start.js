// `npm start`: `dcrawl crawl` with the given arguments, or on the bundled example site if they name nothing to crawl.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';

const NAMES_A_CRAWL = /:\/\/|:\d|\.(?!bz2$)[a-z]{2}|^localhost|^\d+\.\d+\.|^(?:-c|-h|--(?:config|seeds|dir|help))/i;
const EXAMPLE_DIR = 'dcrawl-example';

const args = process.argv.slice(2);
const site = args.some((arg) => NAMES_A_CRAWL.test(arg)) ? undefined : await serveExample();
if (site) {
  const url = `http://127.0.0.1:${site.address().port}/`;
  console.error(`No URL given, so this crawls the example site at ${url}. For your own: npm start -- URL`);
  rmSync(EXAMPLE_DIR, { recursive: true, force: true });
  args.unshift(url, '--dir', EXAMPLE_DIR, '--delay', '0.2');
}

const dcrawl = fileURLToPath(new URL('dcrawl.js', import.meta.url));
const child = spawn(process.execPath, [dcrawl, 'crawl', ...args], {
  stdio: 'inherit',
  env: { ...process.env, DCRAWL_RUN_AS: 'node bin/dcrawl.js' },
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => child.kill(signal));
const [code] = await once(child, 'exit');
site?.close();
process.exitCode = code ?? 1;

async function serveExample() {
  const server = createServer(async (request, response) => {
    const path = new URL(request.url, 'http://site').pathname.replace(/\/$/, '/index.html');
    const body = await readFile(new URL(`../docs/example-site${path}`, import.meta.url)).catch(() => undefined);
    const type = path.endsWith('.html') ? 'text/html; charset=utf-8' : 'text/plain';
    response.writeHead(body ? 200 : 404, { 'content-type': type }).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}
