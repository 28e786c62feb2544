import { setTimeout as sleep } from 'node:timers/promises';
import { webFaultsOf } from './web-faults.js';

export const LEASE_MS = 2000;

const isUploading = ({ isReply, text }) => isReply && text.startsWith('150 ');
const reportsPages = ({ asked }) => asked.includes('"captures"');

/** The faults that can befall a scene, by name. */
export function faultsOf({ roles, web, wires, postgres }, pick) {
  const named = (prefix) => roles.filter(({ name }) => name.startsWith(prefix));
  const kill = (role) => role.signal('SIGKILL');
  const killCaller = ({ caller }) => kill(named(caller)[0]);
  const faults = webFaultsOf(web, pick);
  for (const kind of ['crawl', 'client', 'serve', 'ftp'].filter((each) => named(each).length > 0)) {
    faults[`kill ${kind}`] = () => kill(pick(named(kind)));
    if (kind === 'serve' && postgres) continue;
    faults[`full disk at ${kind}`] = () => pick(named(kind)).breakDisk('ENOSPC', 900);
    faults[`read-only disk at ${kind}`] = () => pick(named(kind)).breakDisk('EROFS', 900);
  }
  if (!wires) return faults;
  return {
    ...faults,
    ...(postgres && { 'crash PostgreSQL': () => postgres.crash().then(postgres.start) }),
    'kill client in an upload': () => wires.trap(isUploading, killCaller),
    'kill ftp in an upload': () => wires.trap(isUploading, () => kill(named('ftp')[0])),
    'kill client between upload and report': () => wires.trap(reportsPages, killCaller),
    'kill serve before it acknowledges': () =>
      wires.trap(
        (line) => line.isReply && reportsPages(line),
        ({ port }) => kill(roles.find((role) => role.port === port)),
      ),
    'lose the reply to a report': () => wires.trap((line) => line.isReply && reportsPages(line)),
    'lose a job': () => wires.trap(({ isReply, text }) => isReply && text.includes('"urls":[{')),
    'lose the reply to a rename': () => wires.trap(({ isReply, asked }) => isReply && asked.startsWith('RNTO')),
    'cut all connections': () => (wires.cut(), web.cut()),
    async 'freeze client past its lease'() {
      const client = pick(named('client'));
      client.signal('SIGSTOP');
      await sleep(LEASE_MS + 1500);
      client.signal('SIGCONT');
    },
  };
}
