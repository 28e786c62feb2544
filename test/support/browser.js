import { onTestFinished } from 'vitest';
import { findBrowser } from '../../src/client/render/browser.ts';

export async function openPage(options = {}, otherHosts = []) {
  const { chromium } = await import('playwright-core');
  const browser = await chromium.launch({
    executablePath: findBrowser(null),
    args: [`--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE ${['127.0.0.1', ...otherHosts].join(', EXCLUDE ')}`],
  });
  onTestFinished(() => browser.close());
  const page = await browser.newPage(options);
  page.setDefaultTimeout(30_000);
  return page;
}
