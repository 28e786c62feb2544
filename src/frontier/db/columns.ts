// Describes a table's columns once, for both databases. Select lists, parameters and row decoding all come from that.

export interface Column {
  name: string;
  type: 'text' | 'integer' | 'real';
  /** Converts a field's value to what is stored. */
  encode?(value: unknown): unknown;
  /** Converts what is stored to the field's value. */
  decode?(stored: unknown): unknown;
}

const toJson = (value: unknown): string | null => {
  const json = value ? JSON.stringify(value) : '{}';
  return json === '{}' ? null : json;
};

export const column = {
  text: (name: string): Column => ({ name, type: 'text' }),
  integer: (name: string): Column => ({ name, type: 'integer' }),
  real: (name: string): Column => ({ name, type: 'real' }),
  /** A boolean, stored as 0 or 1. */
  flag: (name: string): Column => ({ name, type: 'integer', encode: (value) => (value ? 1 : 0), decode: Boolean }),
  /** Milliseconds since 1970. They are rounded up, so that no wait gets shorter. */
  time: (name: string): Column => ({ name, type: 'integer', encode: (value) => Math.ceil(value as number) }),
  /** An object, stored as JSON or as NULL if it is empty. `ifNull` makes the value for NULL. */
  json: (name: string, ifNull: () => unknown): Column => ({
    name,
    type: 'text',
    encode: toJson,
    decode: (stored) => (stored ? JSON.parse(stored as string) : ifNull()),
  }),
  /** Makes NULL read as undefined. */
  optional: (base: Column): Column => ({ ...base, decode: (stored) => stored ?? undefined }),
};

type FieldCodec<Row> = { field: keyof Row } & Pick<Column, 'encode' | 'decode'>;

/** An ordered set of columns, each mapped to a field of `Row`. */
export class Columns<Row> {
  readonly all: readonly Column[];
  /** The column names, as in INSERT. */
  readonly names: string;
  /** The columns under the names of their fields, as in SELECT. */
  readonly selectList: string;
  readonly #entries: [keyof Row, Column][];
  readonly #fields: FieldCodec<Row>[];
  readonly #decoded: FieldCodec<Row>[];

  constructor(byField: Record<keyof Row, Column>) {
    this.#entries = Object.entries(byField) as [keyof Row, Column][];
    this.#fields = this.#entries.map(([field, { encode, decode }]) => ({ field, encode, decode }));
    this.#decoded = this.#fields.filter(({ decode }) => decode);
    this.all = Object.values(byField);
    this.names = this.all.map(({ name }) => name).join(', ');
    this.selectList = this.#entries.map(([field, { name }]) => `${name} AS "${String(field)}"`).join(', ');
  }

  /** Returns the same columns without some. */
  except<Field extends keyof Row>(...fields: Field[]): Columns<Omit<Row, Field>> {
    const kept = this.#entries.filter(([field]) => !fields.includes(field as Field));
    return new Columns(Object.fromEntries(kept) as Record<keyof Omit<Row, Field>, Column>);
  }

  /** Appends a row's values to `values` as they are stored, in the order of the columns. */
  encode(row: Row, values: unknown[] = []): unknown[] {
    for (const { field, encode } of this.#fields) values.push(encode ? encode(row[field]) : (row[field] ?? null));
    return values;
  }

  /** Returns the stored values of many rows, as one array for each column. */
  encodeByColumn(rows: readonly Row[]): unknown[][] {
    return this.#fields.map(({ field, encode }) =>
      rows.map((row) => (encode ? encode(row[field]) : (row[field] ?? null))),
    );
  }

  /** Converts, in place, rows that were read with `selectList`. */
  decode<Selected extends Row>(rows: Selected[]): Selected[] {
    for (const row of rows as Record<keyof Row, unknown>[]) {
      for (const { field, decode } of this.#decoded) row[field] = decode!(row[field]);
    }
    return rows;
  }
}
