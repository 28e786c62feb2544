import Sqlite from 'better-sqlite3';
import { cdxjLine } from '../../archive/warc/cdxj.ts';
import type { Database } from '../../frontier/db/database.ts';
import { type CaptureRow, NO_URL } from '../../frontier/db/rows.ts';
import { printable } from '../../runtime/format.ts';

/** Gathers the lines of a CDXJ index, and sorts them on the disk, so that the index may be larger than memory. */
export class WarcIndex {
  size = 0;
  readonly #sorter = new Sqlite('').exec('CREATE TABLE lines (line TEXT); BEGIN');
  readonly #insert = this.#sorter.prepare('INSERT INTO lines VALUES (?)');

  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Adds the captures of one WARC file. Of a rendered page, replay wants the served form, and runs its scripts again. */
  async add(captures: readonly CaptureRow[]): Promise<void> {
    const served = new Set(captures.flatMap(({ urlId, url }) => (urlId === NO_URL ? url : [])));
    // The first release did not record that form.
    const hasServedForm = async (url: string): Promise<boolean> =>
      url.includes('#') ||
      served.has(url) ||
      (await this.#database.read((tables) => tables.captures.findUnlisted(url))) !== undefined;
    for (const capture of captures) {
      const { offset = 0, length = 0, entrySha256, sha256, saved, url } = capture;
      if (saved === 'parsed' || (saved === 'rendered' && (await hasServedForm(url)))) continue;
      const payloadSha256 = saved === 'revisit' ? sha256 : (entrySha256 ?? sha256);
      this.size += this.#insert.run(printable(cdxjLine({ ...capture, offset, length, payloadSha256 }))).changes;
    }
  }

  /** Yields the lines in the order of their bytes, as replay tools use a binary search. */
  *lines(): Iterable<string> {
    for (const line of this.#sorter.prepare<[], string>('SELECT line FROM lines ORDER BY line').pluck().iterate())
      yield `${line}\n`;
  }

  close(): void {
    this.#sorter.close();
  }
}
