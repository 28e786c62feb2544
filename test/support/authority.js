import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export const CA = ['basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign'];
export const SERVER = ['subjectAltName=IP:127.0.0.1,DNS:*.site.test'];

/** Makes a key and a certificate in `dir`. Without an issuer it signs itself. */
export function issue(dir, name, issuer, extensions, keyType = 'ec -pkeyopt ec_paramgen_curve:prime256v1') {
  const [certFile, keyFile] = ['pem', 'key'].map((type) => join(dir, `${name}.${type}`));
  const args = [
    ...`req -x509 -config /dev/null -nodes -days 2 -subj /CN=${name} -newkey ${keyType}`.split(' '),
    '-out',
    certFile,
    '-keyout',
    keyFile,
    ...(issuer ? ['-CA', issuer.certFile, '-CAkey', issuer.keyFile] : []),
    ...extensions.flatMap((extension) => ['-addext', extension]),
  ];
  execFileSync('openssl', args, { stdio: 'pipe' });
  return { certFile, keyFile, cert: readFileSync(certFile), key: readFileSync(keyFile) };
}

/** Makes a root, a server certificate under it, and the environment in which dcrawl trusts it. */
export function authorityIn(dir) {
  const root = issue(dir, 'root', undefined, CA);
  return { dir, root, server: issue(dir, 'server', root, SERVER), env: { NODE_EXTRA_CA_CERTS: root.certFile } };
}
