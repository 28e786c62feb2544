import type { Page } from '../plugins/parts.ts';
import type { Duty, Vote } from '../protocol/duties.ts';
import type { Task } from '../protocol/messages.ts';

// How a client carries out a task's duty. What it looks for in the page is not the core's business.

export type Findings = Pick<Vote, 'isArticle' | 'article' | 'unmatched'>;

/** Runs on a worker thread. */
export type Examiner = (page: Page, duty: Duty, maxLength: number) => Promise<Findings>;

/** Gets a URL under the same checks as a page. Undefined where it cannot be had. */
export type Download = (url: string, maxBytes: number) => Promise<Buffer | undefined>;

/** Completes a vote, on the event loop. */
export type Witness = (vote: Vote, task: Task, download: Download) => Promise<Vote>;
