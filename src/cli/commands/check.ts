import { isResumed } from '../../app/crawl-request.ts';
import { type LinkCheck, withLinkCheck } from '../../app/link-check.ts';
import { tuneV8 } from '../../app/v8-tuning.ts';
import type { Finding } from '../../results/check/findings.ts';
import { UsageError } from '../../runtime/errors.ts';
import { formatCount, printable } from '../../runtime/format.ts';
import type { Log } from '../../runtime/log.ts';
import { print } from '../../runtime/stdout.ts';
import { EXIT, stopSignal } from '../exit.ts';
import { type Invocation, toCrawlRequest } from '../invocation.ts';
import { Progress } from '../progress.ts';

const LEFT_OUT = ['excluded', 'not-included', 'other-tld', 'too-deep', 'host-budget'];
const REMEDIES: Readonly<Record<string, string>> = {
  'private-address': '--allow-private checks links to private addresses.',
  action: '--allow-actions checks links that look like actions, and may change the site.',
};

export async function run(invocation: Invocation): Promise<number> {
  tuneV8();
  const request = await toCrawlRequest(invocation);
  if (isResumed(request)) throw new UsageError('name the site to check. Try: dcrawl check https://example.org/');
  const log = new Progress(Boolean(request.overrides['log.verbose']));
  const stop = stopSignal(() => log.info('Stopping. Press Ctrl-C again to end at once.'));
  return withLinkCheck(request, log, async (check) => {
    const { coordinator, client } = check;
    log.start(async () => {
      const { queued, leased, done, failed, skipped, found } = await coordinator.getStatus();
      const checked = Math.max(client.visits, done + failed + skipped);
      return `${formatCount(checked)} checked, ${formatCount(Math.min(queued + leased, found - checked))} to go`;
    });
    await client.run(stop).finally(() => log.stop());
    const { broken, unchecked } = await printFindings(check, Boolean(invocation.options.json), log);

    const { found, queued, reasons } = await coordinator.getStatus();
    const leftOut = LEFT_OUT.reduce((total, reason) => total + (reasons.skipped[reason] ?? 0), queued);
    const left = leftOut > 0 ? ` ${formatCount(leftOut)} more were left out by your flags, or not reached.` : '';
    log.info(
      `Of ${formatCount(found, 'URL')}, ${formatCount(broken)} broken and ${formatCount(unchecked)} not checked.${left}`,
    );
    for (const reason in REMEDIES) if (reasons.skipped[reason]) log.info(REMEDIES[reason]!);
    if (stop.aborted) return EXIT.interrupted;
    const isComplete = (await coordinator.hasPages()) && !reasons.failed['login-lost'];
    if (!isComplete)
      log.warn(reasons.failed['login-lost'] ? 'the login failed or was lost' : 'no seed could be fetched');
    return broken > 0 || !isComplete ? EXIT.failed : EXIT.ok;
  });
}

/** With `isJson`, stdout holds the broken links alone, and the unchecked ones go to the log. */
async function printFindings(
  check: LinkCheck,
  isJson: boolean,
  log: Log,
): Promise<{ broken: number; unchecked: number }> {
  const printLines = (lines: string[]): Promise<void> => print(lines.map((line) => `${printable(line)}\n`).join(''));
  const unchecked: string[] = [];
  let broken = 0;
  for await (const finding of check.findings()) {
    const { url, reason, detail, sources, isBroken } = finding;
    if (!isBroken) unchecked.push(`  ${describe(finding)}`);
    else if (isJson) await printLines([JSON.stringify({ url, reason, sources, detail })]);
    else
      await printLines([
        ...(broken === 0 ? ['Broken:'] : []),
        `  ${describe(finding)}`,
        ...sources.map((source) => `    on ${source}`),
      ]);
    if (isBroken) broken++;
  }
  const lines = unchecked.length > 0 ? ['Not checked:', ...unchecked] : [];
  if (isJson) for (const line of lines) log.info(line);
  else await printLines(lines);
  return { broken, unchecked: unchecked.length };
}

function describe({ url, reason, detail }: Finding): string {
  return `${url}: ${reason}${detail ? ` (${detail})` : ''}`;
}
