const OUR_TOKEN = 'dcrawl';
/** Products that browsers name, and that crawlers copy to be served what browsers get. */
const BROWSER_PRODUCT =
  /^(?:mozilla|applewebkit|khtml|gecko|chrome|chromium|headlesschrome|crios|safari|version|mobile|firefox|fxios|edg[a-z]*|opr|opera|presto|msie|trident|konqueror|samsungbrowser|ubuntu|like)$/i;

/**
 * Returns the crawler's name in a User-Agent: "TideBot" for "TideBot/2.0" and "Mozilla/5.0 (compatible; TideBot/2.0)".
 */
function parseProductToken(userAgent: string): string | undefined {
  const compatible = /\bcompatible; *([^;)]*)/i.exec(userAgent)?.[1] ?? '';
  const products = userAgent.replace(/\([^()]*\)/g, ' ').split(/[\s;]+/);
  const [first, ...others] = products.filter(Boolean);
  return [first, compatible, ...others]
    .map((product) => /^[a-z\d][\w-]*(?![\w:@-])/i.exec(product ?? '')?.[0])
    .find((token) => token && /[a-z]/i.test(token) && !BROWSER_PRODUCT.test(token));
}

/** Returns the names that we answer to in robots.txt and robots tags, the most specific first. */
export function robotsTokensFor(userAgent: string, givenToken: string | null): string[] {
  return givenToken ? [givenToken] : [...new Set([parseProductToken(userAgent) ?? OUR_TOKEN, OUR_TOKEN])];
}
