export interface Directives {
  noindex: boolean;
  nofollow: boolean;
}

const TAKES_VALUE = /^(?:max-[a-z-]+|unavailable_after)$/;

/** Tells whether a robots tag for `name`, in lower case, speaks to a crawler with these tokens. */
export function isAddressed(name: string | undefined, tokens: readonly string[]): boolean {
  return name === 'robots' || tokens.some((token) => token.toLowerCase() === name);
}

/** Reads `<meta name=robots>` contents and `X-Robots-Tag` headers. `otherbot: nofollow` speaks to another crawler. */
export function parseDirectives(values: readonly string[], tokens: readonly string[]): Directives {
  const words = new Set<string>();
  for (const value of values) {
    let applies = true;
    for (const part of value.toLowerCase().split(',')) {
      const [prefix = '', name] = /^\s*([a-z][\w-]*)\s*:/.exec(part) ?? [];
      if (name && TAKES_VALUE.test(name)) continue;
      if (name) applies = isAddressed(name, tokens);
      if (applies) for (const word of part.slice(prefix.length).split(/[\s;]+/)) words.add(word);
    }
  }
  return { noindex: words.has('noindex') || words.has('none'), nofollow: words.has('nofollow') || words.has('none') };
}
