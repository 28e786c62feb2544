import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import type { Browser } from 'playwright-core';
import { describeError, UsageError } from '../../runtime/errors.ts';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable', 'microsoft-edge', 'chrome.exe'];
const PLACES = [
  '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
  '/Applications/Chromium.app/Contents/MacOS/Chromium',
  'C:\\Program Files\\Google\\Chrome\\Application\\chrome.exe',
];
// The browser gets no network of its own: no name or address resolves, and WebRTC may not go around that.
const FLAGS = [
  '--host-resolver-rules=MAP * ~NOTFOUND',
  '--no-proxy-server',
  '--force-webrtc-ip-handling-policy=disable_non_proxied_udp',
  '--disable-quic',
  '--disable-gpu',
];

/** Returns the path of the browser, or throws an error that says what to install. */
export function findBrowser(named: string | null): string {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  const onPath = (name: string): string[] => folders.map((folder) => join(folder, name));
  const found = (named ? [named, ...onPath(named)] : [...NAMES.flatMap(onPath), ...PLACES]).find(isProgram);
  if (found) return found;
  throw new UsageError(
    named
      ? `--browser is ${named}, which is no program. Name another, or run \`dcrawl ctl set render=false\``
      : '--render needs Chromium or Chrome, and none is on the path. Install one (on Debian: apt-get install chromium), or name it with --browser. To do without, run `dcrawl ctl set render=false`',
  );
}

export async function launchBrowser(executablePath: string): Promise<Browser> {
  const playwright = await import('playwright-core').catch(() => {
    throw new UsageError(
      '--render needs the package playwright-core. Run `npm install playwright-core` where dcrawl is installed',
    );
  });
  try {
    return await playwright.chromium.launch({
      executablePath,
      args: FLAGS,
      // Chromium refuses to run as root with its sandbox.
      chromiumSandbox: process.getuid?.() !== 0,
      // Pages that are under way must be finished after a Ctrl-C.
      handleSIGINT: false,
      handleSIGTERM: false,
      handleSIGHUP: false,
    });
  } catch (error) {
    const cause = /sandbox/i.test(describeError(error).split('<launching>')[0]!)
      ? 'this system does not let its sandbox start'
      : describeError(error).split('\n')[0];
    throw new UsageError(`cannot start the browser ${executablePath} (${cause})`);
  }
}

function isProgram(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}
