import { hash } from 'node:crypto';
import type { Config } from '../config/schema.ts';
import type { AdmissionRules } from '../web/admission.ts';
import { createScope } from '../web/scope.ts';
import { type KeyOptions, keyOf } from '../web/url-key.ts';

/** The part of the configuration that the frontier acts on. */
export interface Rules {
  admission: AdmissionRules;
  key: KeyOptions;
  assets: boolean;
  maxPages: number;
  maxHostPages: number;
  urlsPerJob: number;
  leaseMs: number;
  turnMs: number;
  delayMsOf(host: string): number;
}

export function rulesOf({ crawl, limits, server }: Config, seeds: readonly URL[]): Rules {
  const hostDelays = new Map(crawl.hostDelays);
  return {
    admission: {
      scope: createScope(crawl.scope, seeds),
      include: crawl.include.map((pattern) => new RegExp(pattern)),
      exclude: crawl.exclude.map((pattern) => new RegExp(pattern)),
      tlds: crawl.tlds,
      obeyNofollow: crawl.nofollow,
      maxDepth: crawl.maxDepth ?? Infinity,
      maxHops: limits.redirects,
      maxUrlLength: limits.urlLength,
      maxSegmentRepeats: limits.segmentRepeats,
    },
    key: { dropQuery: crawl.dropQuery, dropIndex: crawl.dropIndex },
    assets: crawl.assets,
    maxPages: crawl.maxPages ?? Infinity,
    maxHostPages: crawl.maxHostPages ?? Infinity,
    urlsPerJob: server.urlsPerJob,
    leaseMs: server.leaseTime * 1000,
    turnMs: server.turnTime * 1000,
    delayMsOf: (host) => (hostDelays.get(host) ?? crawl.delay) * 1000,
  };
}

const scratch = new DataView(new ArrayBuffer(8));

/** Two of a host's URLs share a hash once in 370,000 hosts of ten million pages. */
export function hashOf(url: URL, options: KeyOptions): bigint {
  const digest = hash('sha256', keyOf(url, options), 'binary');
  for (let i = 0; i < 8; i++) scratch.setUint8(i, digest.charCodeAt(i));
  return scratch.getBigInt64(0);
}
