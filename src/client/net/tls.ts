// The TLS handshake, with the fallbacks by which browsers reach servers that Node's defaults reject.
import { constants } from 'node:crypto';
import type { Socket } from 'node:net';
import tls, { type ConnectionOptions, type SecureContext, type TLSSocket } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { errorCode } from '../../runtime/errors.ts';
import type { Network } from './address-policy.ts';

/** Opens the sockets of one attempt to connect, each through the address check and the proxy. */
export interface TlsDialer {
  /** Connects to the origin anew, and shakes hands with these options. */
  secure(options: ConnectionOptions): Promise<TLSSocket>;
  openPlain(url: URL): Promise<Socket>;
}

interface HandshakeOptions {
  network: Network;
  checkCertificates: boolean;
  offersHttp2?: boolean;
}

/** What has had to differ from the defaults for an origin. */
interface Fallbacks {
  offersHttp2?: boolean;
  /** Its Diffie-Hellman group is too small. Browsers offer none of those ciphers, and so get another. */
  avoidsDhe?: boolean;
  /** The PEM certificates that its chain lacks. */
  intermediates?: string;
}

const MISSING_ISSUER = /^UNABLE_TO_(?:VERIFY_LEAF_SIGNATURE|GET_ISSUER_CERT)/;

const fallbacksByOrigin = new LRUCache<string, Fallbacks>({ max: 2000 });
/** A context with its own trust store takes about a megabyte. Sites that lack the same certificate share one. */
const contexts = new LRUCache<string, SecureContext>({ max: 32 });

/** Opens a TLS connection, and tries again with a fallback if the error shows that one would help. */
export async function handshake(origin: URL, options: HandshakeOptions, dialer: TlsDialer): Promise<TLSSocket> {
  const fallbacks = { ...fallbacksByOrigin.get(origin.origin) };
  for (let hasFetchedIssuers = false; ;) {
    const tlsOptions = {
      secureContext: await contextFor(fallbacks),
      ALPNProtocols: options.offersHttp2 || fallbacks.offersHttp2 ? ['h2', 'http/1.1'] : ['http/1.1'],
      // Saying "true" would overrule Node's own switch for the check.
      ...(!options.checkCertificates && { rejectUnauthorized: false }),
    };
    try {
      const socket = await dialer.secure(tlsOptions);
      if (Object.keys(fallbacks).length > 0) fallbacksByOrigin.set(origin.origin, fallbacks);
      return socket;
    } catch (error) {
      const code = errorCode(error);
      if (code.endsWith('NO_APPLICATION_PROTOCOL') && !fallbacks.offersHttp2) fallbacks.offersHttp2 = true;
      else if (code.endsWith('DH_KEY_TOO_SMALL') && !fallbacks.avoidsDhe) fallbacks.avoidsDhe = true;
      else if (MISSING_ISSUER.test(code) && !hasFetchedIssuers) {
        hasFetchedIssuers = true;
        // This connection only shows the certificates. Nothing is sent on it, and the next one is verified in full.
        const unverified = await dialer.secure({ ...tlsOptions, rejectUnauthorized: false });
        const chain = unverified.getPeerCertificate(true);
        unverified.destroy();
        const { fetchIntermediates } = await import('./intermediates.ts');
        fallbacks.intermediates = await fetchIntermediates(chain, dialer.openPlain, options.network.proxy);
        if (!fallbacks.intermediates) throw error;
      } else throw error;
    }
  }
}

async function contextFor({ avoidsDhe = false, intermediates = '' }: Fallbacks): Promise<SecureContext> {
  const key = `${avoidsDhe} ${intermediates}`;
  let context = contexts.get(key);
  if (!context) {
    const roots = intermediates ? (await import('./intermediates.ts')).trustedRoots() : undefined;
    context = tls.createSecureContext({
      // Like browsers, connect to servers without RFC 5746. We never ask to renegotiate.
      secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT,
      ...(avoidsDhe && { ciphers: `${tls.DEFAULT_CIPHERS}:!DHE` }),
      ...(roots && { ca: [...roots, intermediates] }),
    });
    contexts.set(key, context);
  }
  return context;
}
