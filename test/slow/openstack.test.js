import { execFile } from 'node:child_process';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BIN, set } from '../support/dcrawl.js';
import { hasTool, tempDir, written } from '../support/files.js';
import { verified } from '../support/fleet.js';
import { startOpenstack } from '../support/openstack.js';
import { burst, endClientsUnder, eventually } from '../support/scale.js';

const IMAGE = ['--provider', 'openstack', '--image', 'dcrawl-image', '--flavor', 'small'];

test.runIf(hasTool('openstack'))(
  "servers are created, drained, suspended and resumed, and another's is never touched",
  async () => {
    const { dir, sites, call, clients, scale } = await burst(4, 20, 0.5);
    const disks = tempDir();
    endClientsUnder(disks);
    // A server boots by running its user data, with a daemon in place of the systemd unit. Suspending freezes that.
    const cloud = await startOpenstack((server) => {
      const disk = join(disks, server.name);
      if (server.hasBooted)
        process.kill(
          Number(readFileSync(join(disk, 'client.pid'), 'utf8')),
          server.status === 'ACTIVE' ? 'SIGCONT' : 'SIGSTOP',
        );
      else
        execFile('sh', [
          '-c',
          `dcrawl() { shift 6; '${process.execPath}' '${BIN}' client start --dir '${disk}' "$@"; }\n${server.script}`,
        ]);
      server.hasBooted = true;
    });
    cloud.add({ name: 'database' });
    cloud.add({ name: 'other-1', metadata: { 'dcrawl-fleet': 'other' }, status: 'SUSPENDED' });
    const statuses = () => cloud.servers.map(({ status }) => status).join();

    const first = scale(IMAGE, { env: cloud.env });
    await eventually(async () => first.child.exitCode !== null || (await clients()).join() === 'dcrawl-1.0,dcrawl-2.0');
    await eventually(() => statuses() === 'ACTIVE,SUSPENDED,SUSPENDED,SUSPENDED');
    await first.stop();
    expect(await call('getStatus')).toMatchObject({ done: 80, leased: 0 });

    const second = scale(IMAGE, { env: cloud.env });
    sites[0].routes['/late'] = 'late';
    await call('addSeeds', { urls: [`${sites[0].url}/late`] });
    await eventually(async () => (await call('getStatus')).done === 81);
    expect(
      cloud.actions.slice(0, 5).map((each) => each.replace(/-\d$/, '')),
      first.stderr + second.stderr,
    ).toEqual(['create dcrawl', 'create dcrawl', 'suspend dcrawl', 'suspend dcrawl', 'resume dcrawl']);
    expect(await verified(dir)).toMatch(/^ok: 81 pages/);
  },
);

test.runIf(hasTool('openstack'))(
  'an outage, a conflict, a full quota and a server in error each lead to the next option',
  async () => {
    const { scale } = await burst(1, 1, 0);
    const cloud = await startOpenstack(() => {});
    Object.assign(cloud, { isAway: true, troubles: ['quota', 'ERROR'] });
    cloud.add({ name: 'lent', status: 'SUSPENDED', locked: true });
    // With this start time nothing that failed is tried again, however slowly the command runs.
    const supervise = (...flags) => scale([...IMAGE, ...flags, ...set('scale.start_time=1h')], { env: cloud.env });
    const logged = (running, text) => eventually(() => running.stderr.includes(text));

    const first = supervise('--machine', 'lent');
    await logged(first, 'cannot list the machines');
    cloud.isAway = false;
    await logged(first, 'could not resume');
    await logged(first, 'none can be resumed or created');
    expect((await first.stop()).stderr).toMatch(
      /could not resume the machine lent \(.*409.*could not create the machine dcrawl-1 \(.*Quota exceeded.*hold: /s,
    );

    const second = supervise();
    await logged(second, 'none can be resumed or created');
    expect(second.stderr).toMatch(/dcrawl-1 is in error.*give up on the machine dcrawl-1.*hold: /s);
    expect(cloud.actions).toEqual(['resume lent', 'create dcrawl-1', 'create dcrawl-1']);
    expect(cloud.servers.map(({ status }) => status)).toEqual(['SUSPENDED', 'ERROR']);
  },
);

// Debian has only 6.0, so a script stands in for the later commands, as their source has it.
test.for(['6.0.0', '6.1.0', '6.4.0', '10.0.0'])(
  'all servers are listed by the command of version %s',
  async (version) => {
    const [major, minor] = version.split('.').map(Number);
    const { openstack, dir } = written({
      openstack: `#!${process.execPath}
      const limit = process.argv.find((arg) => arg.startsWith('--limit'));
      const servers = ['first', 'second'].map((Name) => ({ ID: Name, Name, Status: 'SUSPENDED', 'Task State': null }));
      const pagesItself = ${major > 6 || minor > 0};
      if (process.argv.includes('--version')) console.log('openstack ${version}');
      else if (limit && ${major > 6 || minor >= 4}) (console.error('argument --limit: --limit expected a non-negative integer'), process.exit(2));
      else console.log(JSON.stringify(pagesItself === Boolean(limit) ? servers.slice(0, 1) : servers));`,
    });
    chmodSync(openstack, 0o755);
    const { scale } = await burst(1, 1, 0);
    const running = scale(['--provider', 'openstack', '--machine', 'second', '--dry-run'], { env: { PATH: dir } });
    await eventually(() => /would|cannot/.test(running.stderr));
    expect(running.stderr).toContain('would resume the machine second');
  },
);
