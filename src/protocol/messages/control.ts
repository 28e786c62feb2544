// The messages by which an operator controls a crawl.
import * as z from 'zod/mini';
import { count, doc, text } from './primitives.ts';

export const NewSeeds = z.object({ urls: z.array(z.string()) });

export const Blocks = z.object({
  hosts: doc(z._default(z.array(text(300)), []), 'Each stands for its subdomains too.'),
  patterns: doc(z._default(z.array(text(2000)), []), 'Regular expressions for URLs.'),
});

export const NewSettings = z.object({
  settings: doc(
    z.record(z.string(), z.union([z.string(), z.number(), z.boolean(), z.array(z.string())])),
    'Values as in the INI file, by names such as "crawl.delay".',
  ),
});

export const ControlStatus = doc(
  z.object({
    paused: z.boolean(),
    blocked: Blocks,
    settings: doc(z.record(z.string(), z.unknown()), 'The values of all that `configure` can change.'),
    pending: doc(z.boolean(), 'A coordinator has yet to apply the last change to the URLs that are known.'),
  }),
  "The crawl's pause, blocks and settings.",
);

export const UrlQuery = z.object({ url: z.string() });

export const UrlExplanation = z.object({
  url: z.string(),
  state: z.enum(['unknown', 'queued', 'leased', 'done', 'failed', 'skipped']),
  reason: z.nullable(z.string()),
  explanation: doc(z.string(), 'For people. Its wording may change.'),
  status: z.nullable(count()),
  title: z.nullable(z.string()),
  location: z.nullable(z.string()),
  archive: z.nullable(z.string()),
});

export type NewSeeds = z.infer<typeof NewSeeds>;
export type Blocks = z.infer<typeof Blocks>;
export type NewSettings = z.infer<typeof NewSettings>;
export type ControlStatus = z.infer<typeof ControlStatus>;
export type UrlQuery = z.infer<typeof UrlQuery>;
export type UrlExplanation = z.infer<typeof UrlExplanation>;
