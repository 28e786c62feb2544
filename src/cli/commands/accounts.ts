import { createAccountsApi } from '../../app/accounts-api.ts';
import { withoutLogin } from '../../auth/secrets.ts';
import { integer, seconds } from '../../config/value-types.ts';
import type { AccountsApi } from '../../protocol/api.ts';
import type { AccountList } from '../../protocol/messages/accounts.ts';
import { UsageError } from '../../runtime/errors.ts';
import { formatBytes, formatCount, printable } from '../../runtime/format.ts';
import { print } from '../../runtime/stdout.ts';
import { parseAccountDetails } from '../account-details.ts';
import { EXIT } from '../exit.ts';
import { type Invocation, parseOption } from '../invocation.ts';
import { readCrawl } from '../read-crawl.ts';
import { withCoordinator } from '../remote.ts';

const say = (message: string): void => {
  process.stderr.write(`${printable(message)}\n`);
};
const printLines = (lines: readonly string[]): Promise<void> =>
  print(lines.map((line) => `${printable(line)}\n`).join(''));

export async function run(invocation: Invocation): Promise<number> {
  const { command, options, sources } = invocation;
  const [name = ''] = invocation.args;
  const details = parseAccountDetails(options);
  if (command === 'edit' && Object.keys(details).length === 0)
    throw new UsageError('say what to change: --role, --email, --location or --tlds');
  const uses = parseOption(invocation, 'uses', integer(1, 100_000));
  const lifetime = parseOption(invocation, 'expires', seconds(1, 3650 * 86_400));

  const act = async (api: AccountsApi, store?: string): Promise<unknown> => {
    switch (command) {
      case 'add':
        await printLines([(await api.addAccount({ name, ...details })).token]);
        return say(`That is the token of "${name}", shown only now. Its holder sets it as DCRAWL_TOKEN.`);
      case 'edit':
        return api.editAccount({ name, ...details });
      case 'pardon':
        await api.pardonAccount({ name });
        return say(`Pardoned "${name}".`);
      case 'revoke':
        await api.revokeAccount({ name });
        say(`Revoked "${name}".`);
        if (store && new URL(store).username)
          say(
            `dcrawl: all clients share one login at ${withoutLogin(store)}. Change its password to shut this one out.`,
          );
        return undefined;
      case 'invite': {
        const { id, code, usesLeft, expiresAt } = await api.addInvitation({
          uses: uses!,
          lifetimeMs: 1000 * lifetime!,
        });
        await printLines([code]);
        return say(
          `That is the code of invitation ${id}, shown only now. It makes ${formatCount(usesLeft, 'account')} until ${expiresAt}, by: dcrawl client join URL CODE`,
        );
      }
      case 'invitations':
        return printLines(
          (await api.listInvitations()).invitations.map((each) =>
            options.json
              ? JSON.stringify(each)
              : `${each.id}  ${formatCount(each.usesLeft, 'use')} left  until ${each.expiresAt}`,
          ),
        );
      case 'uninvite':
        await api.revokeInvitation({ id: name });
        return say('Revoked the invitation. The accounts that it has made stay.');
      default:
        return printLines(
          (await api.listAccounts()).accounts.flatMap((each) =>
            options.json ? JSON.stringify(each) : formatAccount(each),
          ),
        );
    }
  };
  // A server in the configuration does not count: one file may serve all roles, and accounts may come before the first start.
  if (sources.flags.some((flag) => flag.name === 'client.server')) await withCoordinator(invocation, act);
  else
    await readCrawl(
      invocation,
      ({ database, stores }) => act(createAccountsApi(database), stores[0]),
      command === 'list' || command === 'invitations' ? 'read' : 'edit',
    );
  return EXIT.ok;
}

function formatAccount(account: AccountList['accounts'][number]): string[] {
  const { name, role, email, location, tlds, revokedAt, invitation, standing, agreed, dissented, clients } = account;
  const joined = (parts: unknown[]): string => parts.filter(Boolean).join('  ');
  return [
    joined([
      name,
      standing !== 'good' ? `${role} (${standing})` : revokedAt ? `${role} (revoked)` : role,
      email,
      location,
      tlds.join(','),
      invitation && `by invitation ${invitation}`,
      agreed + dissented > 0 && `agreed ${formatCount(agreed)}, dissented ${formatCount(dissented)}`,
    ]),
    ...clients.map(({ machine, version, hardware, running, lastContact, pages, failed, bytes }) => {
      const runsOn =
        hardware &&
        `${hardware.platform}, ${formatCount(hardware.cores, 'core')}, ${formatBytes(hardware.memoryBytes)}`;
      const totals = `${formatCount(pages, 'page')}, ${formatCount(failed)} failed, ${formatBytes(bytes)}`;
      return `  ${joined([machine, version, runsOn, `${running ? 'running, ' : ''}last contact ${lastContact}`, totals])}`;
    }),
  ];
}
