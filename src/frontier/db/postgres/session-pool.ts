import { connectPostgres, type PostgresSession } from './connect.ts';

const IDLE_MS = 10_000;

/** Keeps sessions open between transactions. Its callers limit how many are in use. */
export class SessionPool {
  readonly #url: string;
  readonly #keepsStandbys: boolean;
  readonly #idle: { session: PostgresSession; timer: NodeJS.Timeout }[] = [];
  #usable = new WeakSet<PostgresSession>();

  /** A process that writes must not keep a session to a standby: it would fail a write even after a primary is found. */
  constructor(url: string, { keepsStandbys }: { keepsStandbys: boolean }) {
    this.#url = url;
    this.#keepsStandbys = keepsStandbys;
  }

  async take(): Promise<PostgresSession> {
    for (let idle; (idle = this.#idle.pop());) {
      clearTimeout(idle.timer);
      if (this.#usable.has(idle.session)) return idle.session;
      void this.#end(idle.session);
    }
    const session = await connectPostgres(this.#url, true);
    const forget = (): boolean => this.#usable.delete(session);
    session.client.on('error', forget).once('end', forget);
    if (this.#keepsStandbys || !session.isStandby) this.#usable.add(session);
    return session;
  }

  release(session: PostgresSession, isAlive: boolean): void {
    if (isAlive && this.#usable.has(session))
      this.#idle.push({ session, timer: setTimeout(() => this.#end(session), IDLE_MS).unref() });
    else void this.#end(session);
  }

  /** Ends all sessions, those in use once they are released. New ones may be opened afterwards. */
  async clear(): Promise<void> {
    this.#usable = new WeakSet();
    for (const { timer } of this.#idle) clearTimeout(timer);
    await Promise.all(this.#idle.splice(0).map(({ session }) => this.#end(session)));
  }

  #end(session: PostgresSession): Promise<void> {
    this.#usable.delete(session);
    return session.client.end().catch(() => {});
  }
}
