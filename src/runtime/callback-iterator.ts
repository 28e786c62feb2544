import { Condition } from './condition.ts';

/** Thrown from `emit` once the loop over the items has ended early. */
class LoopLeft extends Error {}

/** Turns a function that calls `emit` with each item into a generator. `emit` resolves when the next item is wanted. */
export async function* iterateCalls<T>(
  produce: (emit: (item: T) => Promise<void>) => Promise<void>,
): AsyncGenerator<T, void, undefined> {
  const changed = new Condition();
  const state: { next?: { item: T }; isOver?: boolean; isLeft?: boolean } = {};
  const producing = produce(async (item) => {
    state.next = { item };
    changed.notifyAll();
    while (state.next && !state.isLeft) await changed.wait();
    if (state.isLeft) throw new LoopLeft();
  }).finally(() => {
    state.isOver = true;
    changed.notifyAll();
  });
  const ended = producing.catch(() => {});
  try {
    while (!state.isOver) {
      if (!state.next) await changed.wait();
      else {
        yield state.next.item;
        state.next = undefined;
        changed.notifyAll();
      }
    }
    await producing;
  } finally {
    state.isLeft = true;
    changed.notifyAll();
    await ended;
  }
}
