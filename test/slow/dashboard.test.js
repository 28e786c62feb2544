import { expect, test } from 'vitest';
import { openPage } from '../support/browser.js';
import { start, statusOf, until } from '../support/dcrawl.js';
import { hasTool, tempDir } from '../support/files.js';
import { clientOf, doneIn, startFleet, tokenOf } from '../support/fleet.js';
import { fan, links, startSite } from '../support/site.js';

async function submit(page, form, value) {
  await page.locator(`#${form} :is(input, textarea)`).first().fill(value);
  await page.locator(`#${form} > button, #${form} .row > button`).click();
}

test.runIf(hasTool('chromium'))('the dashboard shows a fleet, warns, and never runs what the web sent', async () => {
  const attack = "<img src=/beacon onerror='top.document.title=1'><script>top.document.title=1</script>";
  const site = await startSite({ '/': `<title>${attack}</title><h1>Stored heading</h1>${links('/missing')}${attack}` });
  const fleet = await startFleet([site.url], ['--set', 'server.lease_time=2']);
  const page = await openPage();
  const asked = new Set();
  page.on('response', (response) => asked.add(response.url().split('?')[0].replace(fleet.serve.url, '')));

  await page.goto(fleet.serve.url);
  await submit(page, 'login', 'wrong');
  await page.getByText('That token is not valid').waitFor();
  await submit(page, 'login', tokenOf(fleet.dir));
  await page.getByText('no client is running', { exact: false }).first().waitFor();

  const client = clientOf(fleet).foreground();
  await doneIn(fleet.dir, 1);
  await page.locator('#failures').getByText('http-404').waitFor();
  await page.locator('#codes').getByText('404').waitFor();
  expect(await page.locator('canvas').count()).toBe(3);

  await submit(page, 'look-up', site.url);
  await page.getByText(attack).waitFor();
  await page.click('#show-preview');
  await page.frameLocator('iframe').getByText('Stored heading').waitFor();
  expect(await page.title()).toBe('dcrawl');
  expect([...asked].sort()).toEqual([
    '/',
    '/dashboard.css',
    '/dashboard.js',
    '/dashboard/overview',
    '/dashboard/stored',
  ]);

  await Promise.all([client.stop('SIGKILL'), fleet.ftp.stop()]);
  await page.getByText('is lost').waitFor();
  await page.getByText('The store is unreachable').waitFor();
  await page.setViewportSize({ width: 360, height: 700 });
  await until(() => page.evaluate('document.documentElement.scrollWidth <= 360'));
  await fleet.serve.stop();
  await page.getByText('The coordinator does not answer').waitFor();
});

test.runIf(hasTool('chromium'))('crawl --ui is controlled from the page', async () => {
  const [site, other] = [await startSite(fan(40)), await startSite(fan(1), { host: '127.0.0.2' })];
  const dir = tempDir();
  const running = start(['crawl', site.url, '--dir', dir, '--ui', '--listen', '127.0.0.1:0', '--threads', 1]);
  const [url] = await until(() => /http:\S+/.exec(running.stderr));
  const page = await openPage();
  await page.goto(`${url}#token=${tokenOf(dir)}`);
  await page.locator('#hosts').getByText('1 s between requests').waitFor();
  expect(page.url()).toBe(url);

  await page.getByRole('button', { name: 'Pause' }).click();
  await page.locator('#hosts').getByText('The crawl is paused').waitFor();
  await submit(page, 'seeds', other.url);
  await page.getByText('Added.').waitFor();
  await page.selectOption('#block select', 'patterns');
  await submit(page, 'block', '/3\\d$');
  await page.getByRole('button', { name: 'Unblock' }).waitFor();
  await submit(page, 'settings', 'soon');
  await page.getByText('expected seconds').waitFor();
  await submit(page, 'settings', '0');
  await page.getByText('Applied.').waitFor();
  await page.getByRole('button', { name: 'Resume' }).click();
  expect((await running.ended).code).toBe(0);
  expect(await statusOf(dir)).toMatchObject({ done: 33, skipped: 10 });
});
