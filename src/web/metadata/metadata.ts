import type { AnalyzedPage } from '../content/main-content.ts';
import { findAuthor } from './author.ts';
import { type BylineBlock, rankBylineBlocks } from './bylines.ts';
import { findPublishDate } from './publish-date.ts';
import { findTitle } from './title.ts';

export interface Metadata {
  title: string | null;
  author: string | null;
  publishDate: string | null;
}

export function readMetadata(page: AnalyzedPage): Metadata {
  let ranked: BylineBlock[] | undefined;
  const bylines = (): BylineBlock[] => (ranked ??= rankBylineBlocks(page));
  // An escape in JSON-LD, or a cut, can leave half a surrogate pair.
  return {
    title: findTitle(page)?.toWellFormed() ?? null,
    author: findAuthor(page, bylines)?.toWellFormed() ?? null,
    publishDate: findPublishDate(page, bylines),
  };
}
