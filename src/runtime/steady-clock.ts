/** Returns about the milliseconds since 1970. Unlike `Date.now`, it does not follow a clock that is set while this process runs. */
export function steadyNow(): number {
  return performance.timeOrigin + performance.now();
}
