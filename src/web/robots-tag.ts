export interface Directives {
  noindex: boolean;
  nofollow: boolean;
}

const TAKES_VALUE = /^(?:max-[a-z-]+|unavailable_after)$/;

/** Reads `<meta name=robots>` contents and `X-Robots-Tag` headers. `otherbot: nofollow` speaks to another crawler. */
export function directivesOf(values: readonly string[], token: string): Directives {
  const words = new Set<string>();
  for (const value of values) {
    let applies = true;
    for (const part of value.toLowerCase().split(',')) {
      const [prefix = '', name] = /^\s*([a-z][\w-]*)\s*:/.exec(part) ?? [];
      if (name && TAKES_VALUE.test(name)) continue;
      if (name) applies = name === token.toLowerCase() || name === 'robots';
      if (applies) for (const word of part.slice(prefix.length).split(/[\s;]+/)) words.add(word);
    }
  }
  return { noindex: words.has('noindex') || words.has('none'), nofollow: words.has('nofollow') || words.has('none') };
}
