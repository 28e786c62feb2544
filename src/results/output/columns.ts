/** The type of a column in Parquet. A `time` is given as ISO 8601, and a `list` holds strings. */
export type ColumnType = 'text' | 'integer' | 'number' | 'boolean' | 'time' | 'list' | 'json';

/** Gives a column's value. Without a type it is text. */
export type Column<Item> = ((item: Item) => unknown) & { type?: ColumnType };

/** The columns of a listing, in their order. */
export type OutputColumns<Item> = Record<string, Column<Item>>;

/** Takes rows, each a list of values in the order of the columns. A missing value is null. */
export interface RowSink {
  write(rows: unknown[][]): Promise<void>;
  finish(): Promise<void>;
}

export function typed<Item>(type: ColumnType, read: (item: Item) => unknown): Column<Item> {
  return Object.assign(read, { type });
}
