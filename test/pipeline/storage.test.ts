import { expect, test } from 'vitest';
import { readArray, writeArrays } from '../../shared/db/array-tables.ts';
import { openDatabase, query, transaction } from '../../shared/db/database.ts';
import { migrate } from '../../shared/db/migrate.ts';
import { sequence } from '../../shared/engine/ranges.ts';
import { createDatabase } from '../support/database.ts';

test('racing processes migrate once, and a newer schema is refused', async () => {
  const url = await createDatabase('template0');
  const racers = [1, 2, 3, 4].map(() => openDatabase(url));
  const applied = await Promise.all(racers.map(migrate));
  expect(applied.filter((count) => count > 0)).toHaveLength(1);

  await query(racers[0], 'insert into tastemill_data.migrations (version) values (999)');
  await expect(migrate(racers[1])).rejects.toThrow(/schema version 999.*Upgrade Tastemill/);
  await Promise.all(racers.map((db) => db.$client.end()));
});

test('an array comes back whole or in any slice', async () => {
  const db = openDatabase(await createDatabase());
  const numbers = sequence(700_000);
  await transaction(db, async (tx) => {
    await writeArrays(tx, 'model_1', { numbers });
    for (const [first, length] of [
      [0, 700_000],
      [5, 3],
      [262_143, 2],
      [262_144, 262_144],
      [699_999, 1],
      [9, 0],
    ]) {
      const slice = await readArray(tx, 'model_1', 'numbers', new Int32Array(length), first);
      expect(slice.every((value, i) => value === first + i)).toBe(true);
    }
    await expect(readArray(tx, 'model_1', 'numbers', new Int32Array(2), 699_999)).rejects.toThrow(/4 of the 8 bytes/);
  });
  await db.$client.end();
});
