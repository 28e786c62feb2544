// The hosts and patterns that an operator has blocked.
import { anyPattern } from '../regex/user-pattern.ts';
import { hostOf } from './url.ts';

export interface Blocks {
  /** Each stands for its subdomains too. */
  hosts: string[];
  patterns: string[];
}

export function createBlockMatcher({ hosts, patterns }: Blocks): (url: URL) => boolean {
  if (hosts.length + patterns.length === 0) return () => false;
  const names = new Set(hosts);
  const matches = anyPattern(patterns, true);
  return (url) => {
    const host = hostOf(url);
    for (let at = 0; at >= 0; at = host.indexOf('.', at) + 1 || -1) if (names.has(host.slice(at))) return true;
    return matches(url.href);
  };
}
