import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { describeError, UsageError } from '../runtime/errors.ts';

export interface TlsIdentity {
  cert: Buffer;
  key: Buffer;
}

/** Reads a server's certificate and key. Returns undefined if it is to run without TLS. */
export function readTlsIdentity({
  tlsCert,
  tlsKey,
}: {
  tlsCert: string | null;
  tlsKey: string | null;
}): TlsIdentity | undefined {
  if (!tlsCert && !tlsKey) return undefined;
  if (!tlsCert || !tlsKey) throw new UsageError('TLS needs both --tls-cert and --tls-key');
  try {
    const identity = { cert: readFileSync(tlsCert), key: readFileSync(tlsKey) };
    createSecureContext(identity);
    return identity;
  } catch (error) {
    throw new UsageError(`cannot use the certificate ${tlsCert} with the key ${tlsKey} (${describeError(error)})`);
  }
}

/**
 * Reads the certificates that a client trusts for its coordinators and store. Returns undefined for the usual
 * authorities.
 */
export function readCaFile(file: string | null): Buffer | undefined {
  if (!file) return undefined;
  try {
    const pem = readFileSync(file);
    void new X509Certificate(pem);
    return pem;
  } catch (error) {
    throw new UsageError(`cannot read a PEM certificate from ${file} (${describeError(error)})`);
  }
}
