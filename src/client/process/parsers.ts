import type { Parsed, Parser, Resource } from '../../plugins/api.ts';
import type { Settings } from '../../protocol/messages/crawl.ts';
import { declaredEncoding, decode, detectEncoding } from '../../web/html/charset.ts';
import { type HtmlFindings, type Reference, scanHtml } from '../../web/html/html-links.ts';
import { cssUrls } from '../../web/html/references.ts';

/** What a parser finds. The built-in one for HTML tells more than a plug-in can. */
export interface Findings extends Parsed, Pick<HtmlFindings, 'canonical' | 'hasPasswordField'> {
  links?: readonly (string | (Partial<Reference> & { href: string }))[];
}

const bodyBuffer = ({ body }: Resource): Buffer => Buffer.from(body.buffer, body.byteOffset, body.length);

/**
 * Returns the parsers that dcrawl comes with. Sitemaps and feeds may be too large for memory, and are streamed instead.
 */
export function builtInParsers({ assets, robotsTokens, limits, linkGraph, simhash, holdsLogins }: Settings): Parser[] {
  const html: Parser = {
    mediaTypes: ['text/html', 'application/xhtml+xml'],
    parse(resource): Findings {
      const bytes = bodyBuffer(resource);
      const contentType = resource.headers['content-type'];
      const xml = resource.mediaType !== 'text/html';
      const encoding = xml ? (declaredEncoding(bytes, contentType) ?? 'utf-8') : detectEncoding(bytes, contentType);
      const options = {
        assets,
        robotsTokens,
        xml,
        maxLinks: limits.linksPerPage,
        text: linkGraph || simhash,
        trustsFiles: !holdsLogins,
      };
      const { references, ...found } = scanHtml(bytes, encoding, options);
      return { ...found, links: references, encoding };
    },
  };
  const css: Parser = {
    mediaTypes: ['text/css'],
    parse(resource): Parsed {
      const bytes = bodyBuffer(resource);
      const text = decode(bytes, declaredEncoding(bytes, resource.headers['content-type']) ?? 'utf-8');
      return { links: cssUrls(text).map((href) => ({ href, kind: 'asset' })) };
    },
  };
  return assets ? [html, css] : [html];
}
