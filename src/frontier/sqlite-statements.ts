import type Sqlite from 'better-sqlite3';

export type Statements = (sql: string) => Sqlite.Statement<unknown[]>;

/** Prepares each statement once, when it is first used. */
export function statementsOf(sqlite: Sqlite.Database): Statements {
  const prepared = new Map<string, Sqlite.Statement<unknown[]>>();
  return (sql) => {
    let statement = prepared.get(sql);
    if (!statement) prepared.set(sql, (statement = sqlite.prepare(sql)));
    return statement;
  };
}

/** A "?" for each name in a list of columns. */
export function marksFor(columns: string): string {
  return columns.replace(/\w+/g, '?');
}
