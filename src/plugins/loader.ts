import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, isAbsolute, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Config } from '../config/schema.ts';
import { describeError, errorCode, UsageError } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import { TIMED_OUT, withTimeout } from '../runtime/timeout.ts';
import type { Fetcher, Order, PageProcessor, Parser, Part, Provider, Store, Strategy, UrlFilter } from './api.ts';

interface Parts {
  filter: UrlFilter;
  fetcher: Fetcher;
  parser: Parser;
  processor: PageProcessor;
  strategy: Strategy;
  store: Store;
  provider: Provider;
}

export interface Named<T> {
  name: string;
  part: T;
}

type Modules = Config['plugins'] & { provider?: string };

/** Each entry lists members of which a part must have one. */
const NEEDS: Record<keyof Parts, string[][]> = {
  filter: [['reasonToSkip']],
  fetcher: [['fetch']],
  parser: [['mediaTypes'], ['parse']],
  processor: [['process']],
  strategy: [['urlOrder', 'hostOrder', 'assignment']],
  store: [['put'], ['borrow']],
  provider: [['machines']],
};
const START_MS = 120_000;
const STOP_MS = 10_000;

/** A plug-in threw, or returned what it may not. */
export class PluginError extends Error {
  constructor(name: string, error: unknown) {
    super(`${name}: ${describeError(error)}`.slice(0, 500), { cause: error });
  }
}

/**
 * Loads, starts and stops the plug-ins of one thread. They come from this machine's configuration, and never from a
 * database.
 */
export class Plugins {
  readonly #config: Modules;
  readonly #started: Named<Part>[] = [];

  constructor(config: Modules) {
    this.#config = config;
  }

  async start<K extends keyof Parts>(kind: K): Promise<Named<Parts[K]>[]> {
    const parts: Named<Parts[K]>[] = [];
    const modules = this.#config[kind as keyof Parts] ?? [];
    for (const module of [modules].flat()) {
      const named = { name: isAbsolute(module) ? basename(module) : module, part: await load<Parts[K]>(kind, module) };
      // One module may be several kinds of part.
      if (!this.#started.some(({ part }) => part === named.part)) {
        try {
          await awaitHook(named.part.start?.(Object.fromEntries(this.#config.options)), START_MS);
        } catch (error) {
          throw new Error(`the ${kind} ${module} failed to start (${describeError(error)})`, { cause: error });
        }
        this.#started.push(named);
      }
      parts.push(named);
    }
    return parts;
  }

  async stop(log: Pick<Log, 'warn'>): Promise<void> {
    for (const { name, part } of this.#started.splice(0).reverse()) {
      try {
        await awaitHook(part.stop?.(), STOP_MS);
      } catch (error) {
        log.warn(`${name} failed to stop (${describeError(error)})`);
      }
    }
  }
}

async function load<T>(kind: keyof Parts, module: string): Promise<T> {
  let part: Record<string, unknown> | undefined;
  try {
    ({ default: part } = (await import(locate(module))) as { default?: Record<string, unknown> });
  } catch (error) {
    const cause = describeError(error).split(/\n| imported from /)[0];
    const hint =
      /\.[cm]?ts$/.test(module) && /FILE_EXTENSION|TYPESCRIPT|TYPE_STRIPPING/.test(errorCode(error))
        ? `. This Node cannot run that TypeScript. Compile it, and name the result: npx esbuild ${basename(module)} --bundle --format=esm --platform=node --outfile=${basename(module).replace(/\.\w+$/, '.mjs')}`
        : '';
    throw new UsageError(`cannot load the ${kind} ${module} (${cause})${hint}`);
  }
  const missing = NEEDS[kind].find((names) => !names.some((name) => part?.[name]));
  if (missing) throw new UsageError(`${module} is no ${kind}: its default export needs "${missing.join('" or "')}"`);
  const wrong =
    kind === 'strategy' &&
    ['urlOrder', 'hostOrder'].find((name) => part![name] && !(part![name] as Partial<Order<never>>).priorityOf);
  if (wrong) throw new UsageError(`the ${wrong} of ${module} must be an object with "priorityOf"`);
  return part as T;
}

/** Returns the specifier to import. A package is looked for from the working folder first, and then beside dcrawl. */
function locate(module: string): string {
  if (isAbsolute(module)) {
    if (!existsSync(module)) throw new Error('no such file');
    return pathToFileURL(module).href;
  }
  try {
    return pathToFileURL(createRequire(resolve('index.js')).resolve(module)).href;
  } catch {
    return module;
  }
}

async function awaitHook(result: unknown, ms: number): Promise<void> {
  if ((await withTimeout(result, ms)) === TIMED_OUT) throw new Error(`it took over ${ms / 1000} s`);
}
