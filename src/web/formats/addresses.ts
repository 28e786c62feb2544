// The addresses of links and images that are safe to write out.
import { LAZY_ATTRIBUTES, LAZY_SRCSET_ATTRIBUTES, looksLikeUrl } from '../html/asset-attributes.ts';
import { LightElement } from '../html/light-nodes.ts';
import { srcsetUrls } from '../html/references.ts';

const MAX_URL_LENGTH = 4000;
const PLACEHOLDER =
  /^\s*(?:data:|about:|$)|(?:^|[/_-])(?:placeholder|blank|spacer|transparent|pixel|loading|lazy|1x1)[\w-]{0,20}\.(?:gif|png|svg)/i;

function resolve(written: string | undefined, base: string, schemes: RegExp): string | undefined {
  const href = written === undefined || written.length > MAX_URL_LENGTH ? undefined : URL.parse(written, base)?.href;
  return href && schemes.test(href) ? href : undefined;
}

export function linkAddress(link: LightElement, base: string): string | undefined {
  return resolve(link.get('href'), base, /^(?:https?|ftp|mailto|tel):/);
}

/** Returns the address that a script would load, in place of a placeholder. A tracking pixel has none. */
export function imageAddress(image: LightElement, base: string): string | undefined {
  const lazy = LAZY_ATTRIBUTES.map((name) => image.get(name)).find((value) => value && looksLikeUrl(value));
  if (!lazy && ['width', 'height'].every((name) => /^[012](?:px)?$/.test(image.get(name) ?? ''))) return undefined;
  const source =
    image.parent?.name === 'picture'
      ? image.parent.children.slice(0, 20).find((node) => node instanceof LightElement && node.name === 'source')
      : undefined;
  const lastIn = (element: unknown, name: string): string | undefined =>
    element instanceof LightElement ? srcsetUrls(element.get(name) ?? '').at(-1) : undefined;
  const candidates = [
    lazy,
    ...LAZY_SRCSET_ATTRIBUTES.map((name) => lastIn(image, name)),
    image.get('src'),
    lastIn(image, 'srcset'),
    lastIn(source, 'data-srcset'),
    lastIn(source, 'srcset'),
  ];
  return resolve(
    candidates.find((each) => each !== undefined && !PLACEHOLDER.test(each)),
    base,
    /^https?:/,
  );
}
