import { Pool } from 'undici';

export const TOKEN_ENV = { env: { ...process.env, DCRAWL_TOKEN: 'bench' } };

export function connect(url) {
  const pool = new Pool(url);
  const call = async (method, params) => {
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
    const reply = await (
      await pool.request({ method: 'POST', path: '/', body, headers: { authorization: 'Bearer bench' } })
    ).body.json();
    if (reply.error) throw new Error(`${method}: ${reply.error.message}`);
    return reply.result;
  };
  return { call, close: () => pool.close() };
}
