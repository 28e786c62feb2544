// The small schemas that messages are made of.
import * as z from 'zod/mini';

/** Each check has this, so that validation ends at the first fault. A long list of faulty items is otherwise costly. */
export const ABORT = { abort: true };

export function doc<T extends z.ZodMiniType>(schema: T, description: string): T {
  z.globalRegistry.add(schema, { description });
  return schema;
}

export const count = (): z.ZodMiniInt => z.int().check(z.gte(0, ABORT));
export const amount = (): z.ZodMiniNumber<number> => z.number().check(z.gte(0, ABORT), z.lte(1e13, ABORT));
export const text = (most: number): z.ZodMiniString<string> => z.string().check(z.maxLength(most, ABORT));
export const sha256 = (): z.ZodMiniString<string> => z.string().check(z.regex(/^[0-9a-f]{64}$/, ABORT));

export const actionHint = (): z.ZodMiniEnum<{ [K in 'method' | 'logout' | 'change' | 'edit']: K }> =>
  z.enum(['method', 'logout', 'change', 'edit']);
