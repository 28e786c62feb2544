// The fields that jobs and reports have in common.
import * as z from 'zod/mini';
import { ABORT, doc, text } from './primitives.ts';

export const kind = z.enum(['page', 'seed', 'asset', 'sitemap', 'probe']);
export const reason = z.string().check(z.regex(/^[a-z][a-z\d-]{0,39}$/, ABORT));
export const name = (): z.ZodMiniString<string> => z.string().check(z.regex(/^[\w.:-]{1,100}$/, ABORT));
export const clientId = doc(name(), 'A name that the client makes up anew for each run.');
export const validators = { etag: z.optional(text(1000)), lastModified: z.optional(text(100)) };
export const outage = { origin: text(300), reason, detail: text(500) };
