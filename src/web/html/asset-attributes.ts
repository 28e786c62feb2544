// The attributes in which a page names the files that it needs.
import { tagCode } from './tag-scanner.ts';

/** By the `tagCode` of their element. */
export const ASSET_ATTRIBUTES = new Map(
  Object.entries({
    img: ['src'],
    image: ['src', 'href', 'xlink:href'],
    feimage: ['href', 'xlink:href'],
    use: ['href', 'xlink:href'],
    script: ['src', 'href', 'xlink:href'],
    source: ['src'],
    track: ['src'],
    audio: ['src'],
    video: ['src', 'poster'],
    embed: ['src'],
    object: ['data'],
    body: ['background'],
    table: ['background'],
    td: ['background'],
  }).map(([name, attributes]) => [tagCode(name), attributes]),
);

/** Scripts that load images lazily move these into `src`, or into a style, of any element. */
// prettier-ignore
export const LAZY_ATTRIBUTES = [
  'data-src', 'data-lazy-src', 'data-lazy', 'data-original', 'data-lazyload', 'data-echo', 'data-poster', 'data-bg',
  'data-background', 'data-background-image', 'data-bg-image', 'data-flickity-lazyload', 'data-src-retina',
];
export const SRCSET_ATTRIBUTES = ['srcset', 'imagesrcset'];
export const LAZY_SRCSET_ATTRIBUTES = ['data-srcset', 'data-lazy-srcset', 'data-original-set', 'data-bgset'];

/** Tells whether a lazy attribute holds a URL. The same names also hold flags, colours and templates. */
export function looksLikeUrl(value: string): boolean {
  return /\/|\.[a-z]\w{1,4}(?:[?#]|$)/i.test(value) && !/[{}<>"]|^\s*(?:#|rgb|url\()/.test(value);
}
