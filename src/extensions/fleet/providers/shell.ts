import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Config } from '../../../config/schema.ts';
import type { ClientOrder, Machine } from '../../../plugins/api.ts';
import { runProgram } from '../../../runtime/run-program.ts';
import { quoted } from './names.ts';

const INSPECT_TIMEOUT_MS = 30_000;

/** Runs clients on other machines through the system's `ssh`, over one connection to each. */
export class RemoteShell {
  readonly #settings: Config['scale'];
  readonly #options: string[];
  // The path of a socket may be about 100 bytes.
  readonly #sockets = mkdtempSync(join(tmpdir().length > 30 ? '/tmp' : tmpdir(), 'dcrawl-ssh-'));

  constructor(settings: Config['scale'], options: readonly string[] = []) {
    const shared = [
      'BatchMode=yes',
      'ConnectTimeout=10',
      'ServerAliveInterval=10',
      'ControlMaster=auto',
      `ControlPersist=${Math.ceil(60 + 2 * settings.interval)}`,
      `ControlPath=${this.#sockets}/%C`,
    ];
    this.#settings = settings;
    this.#options = [
      ...(settings.sshConfig ? ['-F', settings.sshConfig] : []),
      ...[...shared, ...options].flatMap((option) => ['-o', option]),
    ];
  }

  async inspect(destination: string, id: string): Promise<Pick<Machine, 'cores' | 'load' | 'clients'>> {
    const script = `echo "cores $(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)"
      echo "load $(LC_ALL=C uptime 2>/dev/null | sed 's/.*load averages*: *//' | grep . || cat /proc/loadavg)"
      for folder in ${this.#clientFolder(id)}.*; do
        if [ -f "$folder/client.pid" ] && ${this.#settings.command} client status --dir "$folder" >/dev/null; then echo "client \${folder##*/}"; fi
      done`;
    const output = await this.#run(destination, script, INSPECT_TIMEOUT_MS);
    const valuesOf = (name: string): string[] =>
      [...output.matchAll(new RegExp(`^${name} ([\\w.-]+)`, 'gm'))].map(([, value]) => value!);
    return { cores: Number(valuesOf('cores')[0]), load: Number(valuesOf('load')[0]), clients: valuesOf('client') };
  }

  async start(destination: string, { name, token, args }: ClientOrder): Promise<void> {
    await this.#run(
      destination,
      `export DCRAWL_TOKEN=${quoted(token)}\n${this.#settings.command} client start --dir ${this.#clientFolder(name)} ${args.map(quoted).join(' ')}`,
    );
  }

  async stop(destination: string, name: string): Promise<void> {
    await this.#run(destination, `${this.#settings.command} client stop --force --dir ${this.#clientFolder(name)}`);
  }

  async close(): Promise<void> {
    await Promise.allSettled(
      readdirSync(this.#sockets).map((name) =>
        runProgram(['ssh', '-F', 'none', '-S', join(this.#sockets, name), '-O', 'exit', 'unused'], { timeoutMs: 5000 }),
      ),
    );
    rmSync(this.#sockets, { recursive: true, force: true });
  }

  #clientFolder(name: string): string {
    return `"$HOME"/${quoted(`.dcrawl-fleet/${name}`)}`;
  }

  /**
   * Runs a script over ssh. It goes by stdin, so no token shows in a list of processes, and the login's own shell does
   * not matter.
   */
  #run(destination: string, script: string, timeoutMs?: number): Promise<string> {
    return runProgram(['ssh', ...this.#options, '--', destination, 'sh'], {
      input: `umask 077; {\n${script}\n} </dev/null\n`,
      timeoutMs,
    });
  }
}
