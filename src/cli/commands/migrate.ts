import { existsSync, renameSync } from 'node:fs';
import { lockCrawl } from '../../app/claim-database.ts';
import { withoutLogin } from '../../auth/secrets.ts';
import { dataDirAt } from '../../config/data-dir.ts';
import { databaseUrl } from '../../config/value-types.ts';
import { EXTENSIONS } from '../../extensions/index.ts';
import { copyToPostgres } from '../../frontier/db/copy-to-postgres.ts';
import { rememberDatabase } from '../../frontier/db/open.ts';
import { openPostgres } from '../../frontier/db/postgres/database.ts';
import { openSqlite } from '../../frontier/db/sqlite/database.ts';
import { readStatus } from '../../frontier/queries/status.ts';
import { describeError, UsageError } from '../../runtime/errors.ts';
import { formatCount } from '../../runtime/format.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';

export async function run(invocation: Invocation): Promise<number> {
  const dir = dataDirAt(invocation.dir);
  const url = databaseUrl.parse(String(invocation.options.to));
  if (!url) throw new UsageError(`--to cannot be read; expected ${databaseUrl.expected}`);
  if (!existsSync(dir.database))
    throw new Error(`there is no SQLite crawl in ${dir.root}. Name its folder with --dir.`);
  const unlock = lockCrawl(dir);
  try {
    // This checks the format, and brings an older one up to date.
    await openSqlite(dir.database, { mode: 'edit' }).close();
    const target = await openPostgres(url, 'crawl');
    try {
      await copyToPostgres(
        dir.database,
        target,
        EXTENSIONS.flatMap(({ tables = [] }) => tables),
      ).catch((error: unknown) => {
        throw new Error(
          `cannot move the crawl to ${withoutLogin(url)}: ${describeError(error)}. It is unchanged in ${dir.root}.`,
        );
      });
      rememberDatabase(dir, url);
      for (const end of ['', '-wal', '-shm'])
        if (existsSync(dir.database + end)) renameSync(dir.database + end, dir.migratedDatabase + end);
      const { found, done } = await readStatus(target);
      process.stderr.write(
        `Moved ${formatCount(found, 'URL')}, ${formatCount(done)} of them stored, to ${withoutLogin(url)}.\n`,
      );
      process.stderr.write(`Commands on this folder now use it. The old database is kept as ${dir.migratedDatabase}\n`);
      return EXIT.ok;
    } finally {
      await target.close();
    }
  } finally {
    unlock();
  }
}
