/** 520 to 524 and 530 are Cloudflare's statuses for an origin server that it cannot reach. */
const GATEWAY_STATUSES = new Set([502, 503, 504, 520, 521, 522, 523, 524, 530]);
const OTHER_TRANSIENT_STATUSES = new Set([408, 425, 429, 500]);

/** Tells whether a status says that the server behind a proxy or CDN is down. */
export function isGatewayStatus(status: number | undefined): boolean {
  return status !== undefined && GATEWAY_STATUSES.has(status);
}

/** Tells whether the same request may get a better answer later. */
export function isTransientStatus(status: number): boolean {
  return GATEWAY_STATUSES.has(status) || OTHER_TRANSIENT_STATUSES.has(status);
}
