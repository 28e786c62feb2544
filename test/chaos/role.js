import { mkdirSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DCRAWL, launch } from '../bench/measure.js';

/** One dcrawl process with a disk of its own, started again whenever it ends, as a service manager would. */
export class Role {
  problems = [];
  running;
  #switch;
  #isWanted = true;

  constructor(name, home) {
    Object.assign(this, { name, home, dir: join(home, name) });
    this.#switch = join(home, `switch-${name}`);
    mkdirSync(this.dir);
    writeFileSync(this.#switch, '\0');
  }

  start(args, token, moreEnv) {
    const env = {
      ...moreEnv,
      PATH: process.env.PATH,
      DCRAWL_TOKEN: token,
      LD_PRELOAD: join(this.home, 'disk-fault.so'),
      FAULT_DIR: `${this.dir}/`,
      FAULT_SWITCH: this.#switch,
    };
    this.ended = (async () => {
      while (this.#isWanted) {
        this.running = launch([...DCRAWL, ...args, '--dir', this.dir], { env });
        const code = await this.running.ended;
        const { stderr, child } = this.running;
        if (code === 0) return;
        // It may fail to start on a bad disk, and `crawl` stops on one. A service that is up must outlast any fault.
        const hasCrashed =
          code === null ? child.signalCode !== 'SIGKILL' : /listening on|working for|\n +at /.test(stderr);
        if (hasCrashed)
          this.problems.push(`${this.name} ended with ${code ?? child.signalCode}:\n${stderr.slice(-1500)}`);
        await sleep(200);
      }
    })();
  }

  signal(name) {
    this.running.child.kill(name);
  }

  async breakDisk(code, ms) {
    writeFileSync(this.#switch, Buffer.of(constants.errno[code]), { flag: 'r+' });
    await sleep(ms);
    writeFileSync(this.#switch, '\0', { flag: 'r+' });
  }

  stop() {
    this.#isWanted = false;
    this.signal('SIGKILL');
    return this.ended;
  }
}
