import { withoutLogin } from '../../auth/secrets.ts';
import { listOf, tld } from '../../config/value-types.ts';
import { type AccountDetails, addAccount, editAccount, OWNER, revokeAccount } from '../../coordinator/accounts.ts';
import { pardonAccount, REPUTATIONS } from '../../extensions/articles/voting/reputation.ts';
import type { Database } from '../../frontier/db/database.ts';
import { ACCOUNTS } from '../../frontier/records.ts';
import { readMachines } from '../../frontier/scheduling/clients.ts';
import type { CrawlView } from '../../results/crawl-view.ts';
import { UsageError } from '../../runtime/errors.ts';
import { formatBytes, formatCount, printable } from '../../runtime/format.ts';
import { print } from '../../runtime/stdout.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { readCrawl } from '../read-crawl.ts';

export async function run(invocation: Invocation): Promise<number> {
  const { command, options } = invocation;
  const [name = ''] = invocation.args;
  const details = parseDetails(options);
  if (command === 'edit' && Object.keys(details).length === 0)
    throw new UsageError('say what to change: --role, --email, --location or --tlds');
  const act = async ({ database, stores }: CrawlView): Promise<void> => {
    if (command === 'list') return list(database, Boolean(options.json));
    if (command === 'edit') return editAccount(database, name, details);
    if (command === 'pardon')
      return pardonAccount(database, name).then(() => {
        process.stderr.write(`Pardoned "${name}".\n`);
      });
    if (command === 'add') {
      await print(`${await addAccount(database, name, details)}\n`);
      process.stderr.write(`That is the token of "${name}", shown only now. Its holder sets it as DCRAWL_TOKEN.\n`);
      return;
    }
    await revokeAccount(database, name);
    process.stderr.write(`Revoked "${name}".\n`);
    if (stores[0] && new URL(stores[0]).username) {
      process.stderr.write(
        `dcrawl: all clients share one login at ${withoutLogin(stores[0])}. Change its password to shut this one out.\n`,
      );
    }
  };
  await readCrawl(invocation, act, command === 'list' ? 'read' : 'edit');
  return EXIT.ok;
}

/** Reads an account's details from the flags. An empty value clears a detail. */
function parseDetails(options: Invocation['options']): AccountDetails {
  const { role, email, location, tlds } = options as Partial<Record<keyof AccountDetails, string>>;
  if (email && !/^[^\s@]+@[^\s@]+$/.test(email))
    throw new UsageError(`--email is "${email}"; expected an address, such as name@example.org`);
  const domains = listOf(tld, /[\s,;]+/).parse(tlds ?? '');
  if (!domains) throw new UsageError(`--tlds is "${tlds}"; expected ${tld.expected}`);
  return {
    ...(role !== undefined && { role: role as AccountDetails['role'] }),
    ...(email !== undefined && { email: email || null }),
    ...(location !== undefined && { location: location || null }),
    ...(tlds !== undefined && { tlds: domains }),
  };
}

async function list(database: Database, isJson: boolean): Promise<void> {
  const { accounts, machines, reputations } = await database.read(async (tables) => ({
    accounts: await tables.records.all(ACCOUNTS),
    machines: await readMachines(tables),
    reputations: await tables.records.all(REPUTATIONS),
  }));
  const owner = {
    name: OWNER,
    role: 'operator',
    email: null,
    location: null,
    tlds: [],
    createdAt: null,
    revokedAt: null,
  };
  const time = (ms: number | null): string | null => (ms === null ? null : new Date(ms).toISOString());
  const lines: string[] = [];
  for (const account of [owner, ...accounts]) {
    const { name, role, email, location, tlds, createdAt, revokedAt } = account;
    const clients = machines
      .filter((machine) => machine.account === name)
      .map(({ name: machine, version = null, hardware = null, isRunning, seenAt, pages, failed, bytes }) => {
        return { machine, version, hardware, running: isRunning, lastContact: time(seenAt), pages, failed, bytes };
      });
    const { state = 'good', agreed = 0, dissented = 0 } = reputations.find((each) => each.account === name) ?? {};
    if (isJson) {
      lines.push(
        JSON.stringify({
          ...account,
          isBanned: undefined,
          createdAt: time(createdAt),
          revokedAt: time(revokedAt),
          standing: state,
          agreed,
          dissented,
          clients,
        }),
      );
      continue;
    }
    lines.push(
      [
        name,
        state !== 'good' ? `${role} (${state})` : revokedAt ? `${role} (revoked)` : role,
        email,
        location,
        tlds.join(','),
        agreed + dissented > 0 && `agreed ${formatCount(agreed)}, dissented ${formatCount(dissented)}`,
      ]
        .filter(Boolean)
        .join('  '),
    );
    for (const { machine, version, hardware, running, lastContact, pages, failed, bytes } of clients) {
      const runsOn =
        hardware &&
        `${hardware.platform}, ${formatCount(hardware.cores, 'core')}, ${formatBytes(hardware.memoryBytes)}`;
      const totals = `${formatCount(pages, 'page')}, ${formatCount(failed)} failed, ${formatBytes(bytes)}`;
      lines.push(
        `  ${[machine, version, runsOn, `${running ? 'running, ' : ''}last contact ${lastContact}`, totals].filter(Boolean).join('  ')}`,
      );
    }
  }
  await print(lines.map((line) => `${printable(line)}\n`).join(''));
}
