export class Refused extends Error {}

export function signIn(token: string): void {
  sessionStorage.setItem('token', token.trim());
}

export function hasToken(): boolean {
  return sessionStorage.getItem('token') !== null;
}

/** Fetches JSON from the coordinator. Paths are relative, so that a proxy may serve the dashboard under a prefix. */
export async function get<T>(path: string, init: RequestInit = {}): Promise<T> {
  const authorization = `Bearer ${sessionStorage.getItem('token')?.replace(/[^!-~]/g, '')}`;
  const response = await fetch(path, { ...init, headers: { authorization }, signal: AbortSignal.timeout(30_000) });
  const body = (await response.json()) as T & { error?: string | { message: string } };
  const message = typeof body.error === 'object' ? body.error.message : body.error;
  if (response.status === 401 || response.status === 403) {
    sessionStorage.removeItem('token');
    throw new Refused(
      response.status === 401
        ? 'That token is not valid.'
        : "That is a client's token. Use an operator's or a reader's.",
    );
  }
  if (message) throw new Error(message);
  return body;
}

export async function call<T>(method: string, params: object = {}): Promise<T> {
  return (
    await get<{ result: T }>('./', { method: 'POST', body: JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }) })
  ).result;
}
