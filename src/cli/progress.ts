import { printable } from '../runtime/format.ts';
import type { Log } from '../runtime/log.ts';
import { withRunnableCommands } from './command-name.ts';

const TERMINAL_MS = 200;
const PLAIN_MS = 5000;

/** Shows progress on stderr: one line that changes on a terminal, and plain lines elsewhere. Messages go above it. */
export class Progress implements Log {
  readonly debug: Log['debug'];
  readonly #json: Log | undefined;
  readonly #isTerminal: boolean;
  #timer: NodeJS.Timeout | undefined;
  #isShown = false;

  /** With a `jsonLog`, all lines go there instead. */
  constructor(verbose = false, jsonLog?: Log) {
    this.#json = jsonLog;
    this.debug = jsonLog ? jsonLog.debug : verbose ? (message) => this.info(message) : undefined;
    this.#isTerminal = !this.#json && process.stderr.isTTY && process.env.TERM !== 'dumb';
  }

  start(line: () => Promise<string>): void {
    this.#timer = setInterval(
      () => {
        void line().then(
          (text) => this.#show(text),
          () => {},
        );
      },
      this.#isTerminal ? TERMINAL_MS : PLAIN_MS,
    );
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#clear();
  }

  info(message: string): void {
    if (this.#json) return this.#json.info(message);
    this.#clear();
    process.stderr.write(`${printable(withRunnableCommands(message))}\n`);
  }

  warn(message: string): void {
    if (this.#json) return this.#json.warn(message);
    this.info(`dcrawl: ${message}`);
  }

  #show(text: string): void {
    if (!this.#timer) return;
    if (!this.#isTerminal) return this.info(text);
    // Cut the line to the terminal's width, as one that wraps could not be erased.
    process.stderr.write(`\r${text.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
    this.#isShown = true;
  }

  #clear(): void {
    if (this.#isShown) process.stderr.write('\r\x1b[K');
    this.#isShown = false;
  }
}
