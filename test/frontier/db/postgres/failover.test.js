import { expect, onTestFinished, test } from 'vitest';
import { openPostgres } from '../../../../src/frontier/db/postgres/database.ts';
import { until } from '../../../support/dcrawl.js';
import { startMovablePostgres } from '../../../support/movable-postgres.js';

test('a read from the standby does not make the first write to the new primary fail', async () => {
  const postgres = await startMovablePostgres();
  const database = await openPostgres(postgres.url, 'edit');
  onTestFinished(database.close);

  const moveAddress = await postgres.failOver();
  await until(() => database.read((tables) => tables.counters.read()).catch(() => undefined));
  moveAddress();
  await expect(database.execute(async () => 'committed')).resolves.toBe('committed');
});
