import { setTimeout as sleep } from 'node:timers/promises';
import { refuse } from '../support/s3.js';
import { webFaultsOf } from './web-faults.js';

export const LEASE_MS = 2000;

const isUploading = ({ isReply, text }) => isReply && text.startsWith('150 ');
const reportsPages = ({ asked }) => asked.includes('"captures"');

/** The faults that can befall a scene, by name. */
export function faultsOf({ roles, web, wires, postgres, s3 }, pick) {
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
    ...(s3
      ? s3FaultsOf(s3, () => named('client').forEach(kill))
      : {
          'kill client in an upload': () => wires.trap(isUploading, killCaller),
          'kill ftp in an upload': () => wires.trap(isUploading, () => kill(named('ftp')[0])),
          'lose the reply to a rename': () => wires.trap(({ isReply, asked }) => isReply && asked.startsWith('RNTO')),
        }),
    'kill client between upload and report': () => wires.trap(reportsPages, killCaller),
    'kill serve before it acknowledges': () =>
      wires.trap(
        (line) => line.isReply && reportsPages(line),
        ({ port }) => kill(roles.find((role) => role.port === port)),
      ),
    'lose the reply to a report': () => wires.trap((line) => line.isReply && reportsPages(line)),
    'lose a job': () => wires.trap(({ isReply, text }) => isReply && text.includes('"urls":[{')),
    'cut all connections': () => (wires.cut(), web.cut()),
    async 'freeze client past its lease'() {
      const client = pick(named('client'));
      client.signal('SIGSTOP');
      await sleep(LEASE_MS + 1500);
      client.signal('SIGCONT');
    },
  };
}

function s3FaultsOf(s3, killClients) {
  const atNextUpload = (strike) =>
    new Promise((resolve) => {
      s3.trouble = ({ method }, response, pass) => {
        if (method !== 'PUT') return false;
        s3.trouble = undefined;
        resolve(strike(response, pass));
        return true;
      };
    });
  const refuseAll = async (status, code) => {
    await atNextUpload((response) => refuse(response, status, code));
    s3.trouble = (_request, response) => refuse(response, status, code);
    await sleep(3000);
    s3.trouble = undefined;
  };
  return {
    'kill S3 in an upload': () => atNextUpload((response, pass) => (pass(() => response.destroy()), s3.restart())),
    'kill the clients in an upload': () =>
      atNextUpload((response, pass) => (pass(() => response.destroy()), killClients())),
    'lose the reply to an upload': () => atNextUpload((response, pass) => pass(() => response.destroy())),
    'S3 throttles': () => refuseAll(503, 'SlowDown'),
    'S3 fails': () => refuseAll(500, 'InternalError'),
  };
}
