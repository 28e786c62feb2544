/** Wrong usage or configuration, which exits with code 2. */
export class UsageError extends Error {}

const PLAIN: Record<string, string> = {
  EACCES: 'permission denied',
  EADDRINUSE: 'the address is in use',
  EADDRNOTAVAIL: 'this machine has no such address',
  EAI_AGAIN: 'the name server did not answer',
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'connection reset',
  EDQUOT: 'the disk quota is used up',
  EHOSTUNREACH: 'no route to the host',
  EISDIR: 'it is a folder',
  ENETUNREACH: 'the network is unreachable',
  ENOENT: 'no such file',
  ENOSPC: 'the disk is full',
  ENOTDIR: 'part of the path is not a folder',
  ENOTFOUND: 'no such host',
  EPIPE: 'connection closed',
  EROFS: 'the disk is read-only',
  ETIMEDOUT: 'timed out',
  UND_ERR_BODY_TIMEOUT: 'timed out',
  UND_ERR_CONNECT_TIMEOUT: 'timed out',
  UND_ERR_HEADERS_TIMEOUT: 'timed out',
  UND_ERR_SOCKET: 'connection closed',
};

export function errorCode(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code ?? '');
}

/** Returns the cause of an error in a few words, for use inside a sentence that says what was being done. */
export function describeError(error: unknown): string {
  if (error instanceof Error && /NODE_MODULE_VERSION|did not self-register/.test(error.message))
    return "SQLite's addon was built for another version of Node; run `npm rebuild better-sqlite3` where dcrawl is installed";
  return PLAIN[errorCode(error)] ?? (error instanceof Error ? error.message.trim() || error.name : String(error));
}
