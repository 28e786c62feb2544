import { fileWriter, ParquetWriter } from 'hyparquet-writer';
import type { ColumnType, OutputColumns, RowSink } from './columns.ts';

type SchemaElement = ConstructorParameters<typeof ParquetWriter>[0]['schema'][number];

/** Only one row group is in memory at a time. */
const GROUP_ROWS = 50_000;
const GROUP_LENGTH = 16 * 2 ** 20;

const TEXT = { type: 'BYTE_ARRAY', converted_type: 'UTF8' } as const;
const SCALARS: Record<Exclude<ColumnType, 'list'>, Omit<SchemaElement, 'name'>> = {
  text: TEXT,
  integer: { type: 'INT64' },
  number: { type: 'DOUBLE' },
  boolean: { type: 'BOOLEAN' },
  time: { type: 'INT64', converted_type: 'TIMESTAMP_MILLIS' },
  json: { type: 'BYTE_ARRAY', converted_type: 'JSON' },
};

export function parquetSink<Item>(file: string, columns: OutputColumns<Item>): RowSink {
  const types = Object.entries(columns).map(([name, { type = 'text' }]) => ({ name, type }));
  const schema = [
    { name: 'root', num_children: types.length },
    ...types.flatMap(({ name, type }) => schemaOf(name, type)),
  ];
  const writer = new ParquetWriter({ writer: fileWriter(file), schema, createdBy: 'dcrawl' });
  let group: unknown[][] = [];
  let length = 0;
  const flush = async (): Promise<void> => {
    const columnData = types.map(({ name, type }, i) => ({ name, data: group.map((row) => toValue(row[i], type)) }));
    [group, length] = [[], 0];
    await writer.write({ columnData, rowGroupSize: GROUP_ROWS });
  };
  return {
    async write(rows) {
      for (const row of rows) {
        for (const value of row) if (typeof value === 'string') length += value.length;
        if (group.push(row) >= GROUP_ROWS || length >= GROUP_LENGTH) await flush();
      }
    },
    async finish() {
      await flush();
      await writer.finish();
    },
  };
}

function schemaOf(name: string, type: ColumnType): SchemaElement[] {
  if (type !== 'list') return [{ name, repetition_type: 'OPTIONAL', ...SCALARS[type] }];
  return [
    { name, repetition_type: 'OPTIONAL', converted_type: 'LIST', num_children: 1 },
    { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
    { name: 'element', repetition_type: 'OPTIONAL', ...TEXT },
  ];
}

function toValue(value: unknown, type: ColumnType): unknown {
  if (value === null) return null;
  return type === 'integer' ? BigInt(value as number) : type === 'time' ? new Date(value as string) : value;
}
