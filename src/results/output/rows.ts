// Writes a listing to stdout or to a file.
import { open, rename, rm } from 'node:fs/promises';
import { describeError } from '../../runtime/errors.ts';
import { print } from '../../runtime/stdout.ts';
import { partialName } from '../../store/durable.ts';
import type { OutputColumns, RowSink } from './columns.ts';
import { csvSink, jsonLinesSink } from './text-sinks.ts';

/** Without a file it is stdout. */
export type Output = { format: 'jsonl' | 'csv'; file?: string } | { format: 'parquet'; file: string };

export function writeRows<Item>(
  batches: AsyncIterable<Item[]> | Iterable<Item[]>,
  columns: OutputColumns<Item>,
  output: Output,
): Promise<void> {
  return withRowWriter(columns, output, async (write) => {
    for await (const items of batches) await write(items);
  });
}

/** Calls `produce` with what writes the rows. A file appears whole or not at all. */
export async function withRowWriter<Item, Result>(
  columns: OutputColumns<Item>,
  { format, file }: Output,
  produce: (write: (items: Item[]) => Promise<void>) => Promise<Result>,
): Promise<Result> {
  const reads = Object.values(columns);
  const fill = async (sink: RowSink): Promise<Result> => {
    const result = await produce((items) =>
      sink.write(items.map((item) => reads.map((read) => wellFormed(read(item) ?? null)))),
    );
    await sink.finish();
    return result;
  };
  const textSink = format === 'csv' ? csvSink : jsonLinesSink;
  if (file === undefined) return fill(await textSink(Object.keys(columns), print));

  const partial = partialName(file);
  const handle = await open(partial, 'w').catch((error: unknown) => {
    throw new Error(`cannot write ${file} (${describeError(error).replace(/, open .*/, '')})`, { cause: error });
  });
  try {
    const result = await fill(
      format === 'parquet'
        ? (await import('./parquet-sink.ts')).parquetSink(partial, columns)
        : await textSink(Object.keys(columns), (text) => handle.appendFile(text)),
    );
    await rename(partial, file);
    return result;
  } finally {
    await handle.close();
    await rm(partial, { force: true });
  }
}

/** Replaces lone surrogates, which JSON would escape and strict readers refuse. */
function wellFormed(value: unknown): unknown {
  if (typeof value === 'string') return value.toWellFormed();
  if (Array.isArray(value)) return value.map(wellFormed);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key.toWellFormed(), wellFormed(each)]));
}
