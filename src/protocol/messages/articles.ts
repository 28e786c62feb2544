// The articles extension's part of the protocol: what it asks of a client with each URL, and the client's vote.
import * as z from 'zod/mini';
import { actionHint, amount, count, doc, text } from './primitives.ts';

const TemplateField = z.object({
  name: z.string(),
  selector: z.string(),
  take: doc(z.string(), '"text", "html" or "attr:NAME".'),
  isOptional: z.boolean(),
  pattern: z.nullable(z.string()),
});

export const Site = z.object({
  name: z.string(),
  urlBase: z.string(),
  logoUrl: z.nullable(z.string()),
  classifier: z.nullable(z.object({ has: z.array(z.string()), lacks: z.array(z.string()) })),
  template: z.nullable(z.object({ remove: z.array(z.string()), fields: z.array(TemplateField) })),
  include: z.optional(z.array(z.string())),
  exclude: z.optional(z.array(z.string())),
});

export const ExtractionSpec = z.object({
  turn: doc(z.string(), 'The vote repeats it.'),
  links: doc(
    z.enum(['report', 'vote', 'none']),
    "Whether the page's links are reported as usual, go into the vote, or are not wanted.",
  ),
  extracts: doc(z.boolean(), 'The article is wanted.'),
  site: z.nullable(Site),
  imageSize: count(),
  comparesExtractors: doc(z.optional(z.boolean()), "The coordinator heeds a vote's `extractor`."),
});

export const ExtractedArticle = z.object({
  method: z.enum(['template', 'fallback']),
  title: text(10_000),
  contents: z.string(),
  contentsTextOnly: z.string(),
  featuredImageUrl: z.nullable(text(70_000)),
  publishDate: z.nullable(text(10_000)),
  author: z.nullable(text(10_000)),
  fields: z.record(text(100), z.nullable(z.string())),
});

export const Vote = doc(
  z.object({
    id: count(),
    turn: text(100),
    isArticle: z.boolean(),
    extractor: doc(
      z.optional(count()),
      'The version of how the client finds links, and articles without a template. By default 1.',
    ),
    links: z._default(
      z.array(
        z.object({
          url: z.string(),
          kind: z.enum(['page', 'asset', 'sitemap']),
          nofollow: z.optional(z.boolean()),
          modifiedAt: z.optional(amount()),
          action: z.optional(actionHint()),
        }),
      ),
      [],
    ),
    unmatched: doc(z.optional(text(500)), 'Why the template does not fit the article.'),
    article: z.optional(ExtractedArticle),
    image: doc(z.optional(z.string()), 'The bytes of the featured image, in base 64.'),
    signed: z.optional(z.object({ publicKey: text(100), signature: text(200), signedAt: count() })),
  }),
  "Send it before the page's outcome.",
);

export type TemplateField = z.infer<typeof TemplateField>;
export type Site = z.infer<typeof Site>;
export type ExtractionSpec = z.infer<typeof ExtractionSpec>;
export type ExtractedArticle = z.infer<typeof ExtractedArticle>;
export type Vote = z.infer<typeof Vote>;
