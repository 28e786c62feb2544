// The small schemas that messages are made of. Only the JSON-RPC code loads the schemas of this folder; the rest
// imports their types.
import * as z from 'zod/mini';

/** Each check has this, so that validation ends at the first fault. A long list of faulty items is otherwise costly. */
export const ABORT = { abort: true };

/** Attaches a description to a schema, wherever that is used. So the schemas below are made anew for each field. */
export function doc<T extends z.ZodMiniType>(schema: T, description: string): T {
  z.globalRegistry.add(schema, { description });
  return schema;
}

export const count = (): z.ZodMiniInt => z.int().check(z.gte(0, ABORT));
export const smallCount = (): z.ZodMiniInt => z.int().check(z.gte(0, ABORT), z.lte(1e9, ABORT));
export const amount = (): z.ZodMiniNumber<number> => z.number().check(z.gte(0, ABORT), z.lte(1e13, ABORT));
export const text = (most: number): z.ZodMiniString<string> => z.string().check(z.maxLength(most, ABORT));
export const sha256 = (): z.ZodMiniString<string> => z.string().check(z.regex(/^[0-9a-f]{64}$/, ABORT));

export const actionHint = (): z.ZodMiniEnum<{ [K in 'method' | 'logout' | 'change' | 'edit']: K }> =>
  z.enum(['method', 'logout', 'change', 'edit']);
