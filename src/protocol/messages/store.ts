// The calls about the store: a client's upload to S3, and the FTP server's check of a login.
import * as z from 'zod/mini';
import { ABORT, count, doc, sha256 } from './primitives.ts';

export const NewObject = z.object({
  name: doc(
    z.string().check(z.maxLength(700, ABORT), z.regex(/^\w[\w.-]*\/\w[\w.-]*\.(?:tar\.bz2|warc\.gz)$/, ABORT)),
    "The archive's name, relative to the store.",
  ),
  size: doc(count().check(z.lte(5 * 2 ** 30, ABORT)), 'In bytes.'),
  md5: doc(z.string().check(z.regex(/^[A-Za-z\d+/]{22}==$/, ABORT)), 'Of its bytes, in base 64.'),
});

export const UploadTicket = z.object({
  isStored: doc(z.boolean(), 'The store has the archive, whole, so its pages may be reported.'),
  url: doc(z.optional(z.string()), 'Otherwise, where to PUT it. Then call again.'),
  headers: doc(z.optional(z.record(z.string(), z.string())), 'The headers that the PUT must have.'),
});

export const Login = z.object({ user: z.enum(['client', 'operator']), passwordSha256: sha256() });

export const LoginResult = z.object({ valid: z.boolean() });

export type NewObject = z.infer<typeof NewObject>;
export type UploadTicket = z.infer<typeof UploadTicket>;
export type Login = z.infer<typeof Login>;
export type LoginResult = z.infer<typeof LoginResult>;
