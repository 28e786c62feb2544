// What passes between the text pool and its threads.
import type { PageText } from '../../web/text/page-text.ts';

/** In `marked-markdown`, it stands before and after each address, which is not yet escaped. No page's text holds it. */
export const ADDRESS_MARK = '\0';

export interface TextJob {
  kind: 'html' | 'parsed' | 'plain' | 'pdf';
  bytes: Uint8Array;
  url: string;
  contentType: string | undefined;
  form: 'text' | 'markdown' | 'marked-markdown';
}

export type TextResult = PageText | { problem: string };
