// `dcrawl client install` and `uninstall`, which manage a systemd unit.
import { hash } from 'node:crypto';
import { chownSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Launch } from '../../client/daemon.ts';
import { createFolder, type DataDir } from '../../config/data-dir.ts';
import { type ConfigOverrides, resolveConfig } from '../../config/load.ts';
import { writeFileAtomic } from '../../runtime/atomic-file.ts';
import { describeError, UsageError } from '../../runtime/errors.ts';
import { runProgram } from '../../runtime/run-program.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { ownCommand } from '../own-command.ts';
import { Progress } from '../progress.ts';
import { tokenFor } from '../remote.ts';

const isRoot = process.getuid?.() === 0;
const SYSTEMCTL = ['systemctl', ...(isRoot ? [] : ['--user'])];

/**
 * Returns the name and place of this folder's systemd unit: a system unit for root, and a user unit for anyone else.
 */
function locateUnit(dir: DataDir, { options }: Invocation): { name: string; folder: string; file: string } {
  const name = `dcrawl-client-${hash('sha256', dir.root).slice(0, 6)}.service`;
  const usual = isRoot
    ? '/etc/systemd/system'
    : join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'systemd/user');
  const folder = resolve((options.unitDir as string | undefined) ?? usual);
  return { name, folder, file: join(folder, name) };
}

/**
 * Writes a systemd unit for the client, and starts it. The settings of an earlier install stay, unless they are given
 * again.
 */
export async function install(dir: DataDir, given: ConfigOverrides, invocation: Invocation): Promise<number> {
  const { name, folder, file } = locateUnit(dir, invocation);
  const earlier = existsSync(dir.clientService) ? installedLaunch(dir) : undefined;
  const launch: Launch = {
    choices: { ...earlier?.choices, ...given },
    token: earlier && !process.env.DCRAWL_TOKEN ? earlier.token : tokenFor(invocation),
    untilDone: false,
  };
  // Read the user from the unit and not from the folder, which that user could have changed.
  const earlierUser = existsSync(file) ? /^User=(.+)/m.exec(readFileSync(file, 'utf8'))?.[1] : undefined;
  const user = (invocation.options.user as string | undefined) ?? earlierUser;
  if (user && !isRoot) throw new UsageError('only root can install a client for another user');
  const ids =
    user &&
    (await Promise.all(['-u', '-g'].map((flag) => runProgram(['id', flag, '--', user]))).catch(() =>
      Promise.reject(new UsageError(`there is no user "${user}"`)),
    ));
  const log = new Progress();
  // The unit is readable by all, so the token and the settings stay in the folder.
  const overrides = Object.fromEntries(
    Object.entries(launch.choices).map(([key, value]) => [
      key,
      key === 'client.ca' && value ? resolve(value as string) : value,
    ]),
  );
  createFolder(dir.root);
  writeFileAtomic(dir.clientService, JSON.stringify({ ...launch, choices: overrides }));
  if (ids)
    for (const path of [
      dir.root,
      ...readdirSync(dir.root)
        .filter((each) => /^(?:client|service|update)[.-]/.test(each))
        .map((each) => join(dir.root, each)),
    ])
      chownSync(path, Number(ids[0]), Number(ids[1]));
  createFolder(folder);
  writeFileSync(file, unitText(dir, launch, user));
  log.info(`Wrote ${file}`);
  if (invocation.options.unitDir) return EXIT.ok;

  try {
    for (const args of [['daemon-reload'], ['enable', name], ['restart', name]])
      await runProgram([...SYSTEMCTL, ...args]);
  } catch (error) {
    throw new Error(
      `systemd did not start it (${describeError(error)}). Where systemd runs, use: ${SYSTEMCTL.join(' ')} enable --now ${name}`,
      { cause: error },
    );
  }
  log.info(
    `The client runs, and starts with ${isRoot ? 'the machine' : 'your session; `loginctl enable-linger` makes that the machine'}. Its log: journalctl ${isRoot ? '' : '--user '}-u ${name}`,
  );
  return EXIT.ok;
}

export async function uninstall(dir: DataDir, invocation: Invocation): Promise<number> {
  const { name, file } = locateUnit(dir, invocation);
  const log = new Progress();
  if (!existsSync(file)) throw new Error(`no client is installed for ${dir.root}: there is no ${file}`);
  const report = (...args: string[]): Promise<unknown> | undefined =>
    invocation.options.unitDir
      ? undefined
      : runProgram([...SYSTEMCTL, ...args]).catch((error: unknown) =>
          log.warn(`systemctl ${args[0]} failed (${describeError(error)})`),
        );
  await report('disable', '--now', name);
  for (const each of [file, dir.clientService]) rmSync(each, { force: true });
  await report('daemon-reload');
  log.info(`Removed ${file}`);
  return EXIT.ok;
}

export function installedLaunch(dir: DataDir): Launch {
  if (!existsSync(dir.clientService))
    throw new UsageError(`no client is installed for ${dir.root}; run \`dcrawl client install\``);
  return JSON.parse(readFileSync(dir.clientService, 'utf8')) as Launch;
}

function unitText(dir: DataDir, { choices }: Launch, user: string | undefined): string {
  // systemd.syntax(7) has C's escapes, and systemd expands "%" and "$" even within quotes.
  const word = (text: string): string => JSON.stringify(text).replaceAll('%', '%%');
  const command = [...ownCommand(), 'client', 'service', '--dir', dir.root].map((text, i) =>
    i === 0 ? word(text) : word(text).replaceAll('$', '$$$$'),
  );
  return `[Unit]
Description=dcrawl client
Wants=network-online.target
After=network-online.target

[Service]
ExecStart=${command.join(' ')}
Environment=${word(`DCRAWL_CACHE=${join(dir.root, 'program')}`)}
${user ? `User=${user}\n` : ''}Nice=10
NoNewPrivileges=yes
Restart=on-failure
RestartSec=30
RestartPreventExitStatus=${EXIT.usage}
KillMode=mixed
TimeoutStopSec=${Math.ceil(resolveConfig(choices).client.stopTime) + 60}

[Install]
WantedBy=${isRoot ? 'multi-user' : 'default'}.target
`;
}
