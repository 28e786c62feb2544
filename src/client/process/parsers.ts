import type { Parsed } from '../../plugins/api.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import { dashUrls, hlsUrls } from '../../web/assets/playlists.ts';
import { manifestUrls, scriptUrls } from '../../web/assets/scripts.ts';
import { declaredEncoding, decode, detectEncoding } from '../../web/html/charset.ts';
import { scanHtml } from '../../web/html/html-links.ts';
import { cssUrls } from '../../web/html/references.ts';
import type { HtmlFindings, Reference } from '../../web/html/tag-reader.ts';

/** What a parser finds. The built-in one for HTML tells more than a plug-in can. */
export interface Findings extends Parsed, Pick<HtmlFindings, 'canonical' | 'hasPasswordField' | 'mayRunScripts'> {
  links?: readonly (string | (Partial<Reference> & { href: string }))[];
}

/** What a built-in parser reads. The body is valid only during the call. */
interface Source {
  url: string;
  mediaType: string;
  contentType: string | undefined;
  body: Buffer;
}

export interface BuiltInParser {
  mediaTypes: readonly string[];
  parse(source: Source): Findings;
}

/**
 * Returns the parsers that dcrawl comes with. Sitemaps and feeds may be too large for memory, and are streamed instead.
 */
export function builtInParsers({
  assets,
  robotsTokens,
  limits,
  linkGraph,
  focus,
  simhash,
  holdsLogins,
}: Settings): BuiltInParser[] {
  const html: BuiltInParser = {
    mediaTypes: ['text/html', 'application/xhtml+xml'],
    parse({ mediaType, contentType, body }): Findings {
      const xml = mediaType !== 'text/html';
      const encoding = xml ? (declaredEncoding(body, contentType) ?? 'utf-8') : detectEncoding(body, contentType);
      const options = {
        assets,
        robotsTokens,
        xml,
        maxLinks: limits.linksPerPage,
        text: linkGraph || simhash,
        context: Boolean(focus),
        trustsFiles: !holdsLogins,
      };
      const {
        references,
        base,
        title,
        text,
        robots,
        canonical,
        hasPasswordField,
        mayRunScripts = false,
      } = scanHtml(body, encoding, options);
      return { links: references, base, title, text, robots, encoding, canonical, hasPasswordField, mayRunScripts };
    },
  };
  const css: BuiltInParser = {
    mediaTypes: ['text/css'],
    parse({ contentType, body }): Parsed {
      const text = decode(body, declaredEncoding(body, contentType) ?? 'utf-8');
      return { links: cssUrls(text).flatMap((href) => (href[0] === '#' ? [] : { href, kind: 'asset' })) };
    },
  };
  const assetsOf = (mediaTypes: string[], find: (text: string, url: string) => string[]): BuiltInParser => ({
    mediaTypes,
    parse: ({ url, body }) => ({
      links: find(decode(body, 'utf-8'), url).map((href) => ({ href, kind: 'asset' })),
    }),
  });
  if (!assets) return [html];
  return [
    html,
    css,
    assetsOf(['image/svg+xml'], svgUrls),
    assetsOf(['text/javascript', 'application/javascript', 'application/x-javascript'], scriptUrls),
    assetsOf(['application/manifest+json', 'application/json'], manifestUrls),
    assetsOf(['application/vnd.apple.mpegurl', 'application/x-mpegurl', 'audio/mpegurl', 'audio/x-mpegurl'], hlsUrls),
    assetsOf(['application/dash+xml'], (text, url) => dashUrls(text, url, limits.linksPerPage)),
  ];
}

/** Servers often lack the types of these files, and players and browsers go by what they asked for. */
export function typeByExtension(url: string): string | undefined {
  const extension = /\.(m3u8|mpd|webmanifest)(?:\?|$)/.exec(url)?.[1];
  return (
    extension &&
    { m3u8: 'audio/mpegurl', mpd: 'application/dash+xml', webmanifest: 'application/manifest+json' }[extension]
  );
}

function svgUrls(svg: string): string[] {
  const { references } = scanHtml(Buffer.from(svg), 'utf-8', { assets: true, robotsTokens: [], xml: true });
  const sheets = Array.from(
    svg.slice(0, 4096).matchAll(/<\?xml-stylesheet[^>]*\bhref=["']([^"'#][^"']*)/g),
    (match) => match[1]!,
  );
  return [...sheets, ...references.flatMap(({ kind, href }) => (kind === 'asset' ? href : []))];
}
