import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { readCaFile } from '../../auth/certificates.ts';
import { withoutLogin } from '../../auth/secrets.ts';
import { describeRpcError } from '../../client/remote/remote-backends.ts';
import { createFolder, dataDirAt } from '../../config/data-dir.ts';
import { readOverrides, resolveConfig } from '../../config/load.ts';
import { coordinatorUrl } from '../../config/schema.ts';
import { ERROR_CODES, RpcError } from '../../protocol/api.ts';
import { apiOver, connectRpc } from '../../protocol/rpc/client.ts';
import { writeFileAtomic } from '../../runtime/atomic-file.ts';
import { UsageError } from '../../runtime/errors.ts';
import { isLoopbackHost } from '../../web/url/address.ts';
import { parseAccountDetails } from '../account-details.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { Progress } from '../progress.ts';

export async function run({ args, options, sources, dir: path }: Invocation): Promise<number> {
  const dir = dataDirAt(path);
  const log = new Progress();
  const href = coordinatorUrl.parse(args[0]!.trim());
  if (!href) throw new UsageError(`"${args[0]}" is not ${coordinatorUrl.expected}`);
  const code = args[1]!.replace(/[^a-z\d]/gi, '');
  const details = parseAccountDetails(options);
  if (existsSync(dir.token))
    throw new Error(
      `${dir.root} holds a token already. Use another --dir, or delete ${dir.token} if you no longer need it.`,
    );
  const { ca } = resolveConfig(await readOverrides(sources)).client;
  const server = new URL(href);

  // The token is saved first, so that a second try after a lost answer finds the same account.
  createFolder(dir.root);
  const pending = `${dir.token}.pending`;
  writeFileAtomic(pending, `${randomBytes(24).toString('hex')}\n`, { keepExisting: true });
  const rpc = connectRpc(server, code, { ca: readCaFile(ca) });
  try {
    const { name } = await apiOver(rpc.call).signUp({
      token: readFileSync(pending, 'utf8').trim(),
      name: options.account as string | undefined,
      ...details,
    });
    writeFileAtomic(
      dir.serverAddress,
      JSON.stringify({ 'client.server': [href], 'client.ca': ca ? resolve(ca) : undefined }),
    );
    renameSync(pending, dir.token);
    log.info(`Joined as "${name}". The token is in ${dir.token}. Begin with: dcrawl client start --dir ${dir.root}`);
  } catch (error) {
    if (!(error instanceof RpcError)) throw new Error(describeRpcError(server, error), { cause: error });
    if (error.code === ERROR_CODES.refused) rmSync(pending);
    if (error.code === ERROR_CODES.invalidParams) throw new UsageError(error.message);
    const isUnknown = error.code === ERROR_CODES.unauthorized || error.code === ERROR_CODES.methodNotFound;
    throw new Error(
      `the coordinator at ${withoutLogin(href)} ${isUnknown ? 'knows no invitation with this code' : `said: ${error.message}`}`,
      { cause: error },
    );
  } finally {
    rpc.close();
  }
  if (server.protocol === 'http:' && !isLoopbackHost(server.hostname))
    log.warn('this address has no TLS, so the token travels in the clear');
  if (process.env.DCRAWL_TOKEN) log.warn('DCRAWL_TOKEN is set, and would be used in place of the new token');
  return EXIT.ok;
}
