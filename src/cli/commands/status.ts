import { URL_STATES } from '../../frontier/db/rows.ts';
import { readStatus } from '../../frontier/queries/status.ts';
import { formatBytes, formatCount, printable } from '../../runtime/format.ts';
import { print } from '../../runtime/stdout.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { readCrawl } from '../read-crawl.ts';
import { isRemote, withCoordinator } from '../remote.ts';

export async function run(invocation: Invocation): Promise<number> {
  const status = (await isRemote(invocation))
    ? await withCoordinator(invocation, (api) => api.getStatus())
    : await readCrawl(invocation, ({ database }) => readStatus(database));
  const row = (name: string, value: string): string => `${name.padEnd(22)} ${value.padStart(13)}`;
  const lines = URL_STATES.flatMap((state) => {
    const reasons = state === 'failed' || state === 'skipped' ? Object.entries(status.reasons[state]) : [];
    return [
      row(state, formatCount(status[state])),
      ...reasons.map(([reason, count]) => row(`  ${printable(reason)}`, formatCount(count))),
    ];
  });
  if (status.due > 0) lines.push(row('revisits due', formatCount(status.due)));
  lines.push(
    row('received', formatBytes(status.bytes)),
    row('hosts with work', formatCount(status.hosts)),
    row('clients', formatCount(status.clients)),
  );
  if (status.paused) lines.push('The crawl is paused.');
  await print(`${invocation.options.json ? JSON.stringify(status) : lines.join('\n')}\n`);
  return EXIT.ok;
}
