/**
 * Returns how long a `Retry-After` header asks us to wait. A date counts from the server's own `Date`, as clocks
 * differ.
 */
export function retryAfterMs(
  value: string | undefined,
  serverDate: string | undefined,
  now: number,
): number | undefined {
  if (!value) return undefined;
  if (/^\s*\d+(?:\.\d+)?\s*$/.test(value)) return Number(value) * 1000;
  const until = httpDate(value);
  return until === undefined ? undefined : Math.max(0, until - (httpDate(serverDate) ?? now));
}

function httpDate(text = ''): number | undefined {
  if (!/\d\d:\d\d/.test(text)) return undefined;
  // RFC 9110 §5.6.7: the asctime form has no zone, and means GMT.
  const time = Date.parse(/(?:GMT|UTC|Z|[+-]\d\d:?\d\d)\s*$/.test(text) ? text : `${text} GMT`);
  return Number.isNaN(time) ? undefined : time;
}
