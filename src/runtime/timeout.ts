export const TIMED_OUT = Symbol('timed out');

/** Resolves to the result of `work`, or to `TIMED_OUT` if that takes over `ms`. The work is not cancelled. */
export async function withTimeout<T>(work: T | Promise<T>, ms: number): Promise<T | typeof TIMED_OUT> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<typeof TIMED_OUT>((resolve) => {
    timer = setTimeout(() => resolve(TIMED_OUT), ms);
  });
  return Promise.race([work, timeout]).finally(() => clearTimeout(timer));
}
