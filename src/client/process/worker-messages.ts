// The messages between the worker pool and its threads.
import type { Settings } from '../../protocol/messages/settings.ts';
import type { PackInput } from './pack-tarball.ts';
import type { InputMessage } from './page-messages.ts';

export type Configure = { type: 'configure'; settings: Settings; spool: string };
export type WorkMessage = [id: number, type: 'page', InputMessage] | [id: number, type: 'pack', PackInput];
/**
 * What follows a thread's first message, which names its plug-ins. Work and its results travel in batches, as a message
 * costs about as much as reading a small page.
 */
export type ToWorker = 'stop' | Configure | WorkMessage[];
export type FromWorker = { id: number; result?: unknown; error?: { message: string; code: string } };

/** The ids under which a thread says that it has started and stopped its plug-ins. */
export const STARTED = 0;
export const STOPPED = -1;
