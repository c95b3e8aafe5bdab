import { readMigrationFiles } from 'drizzle-orm/migrator';
import { codeOf, InputError } from '../errors.ts';
import { packagePath } from '../package-root.ts';
import { type Database, LOCKS, type Queryable, query, transaction } from './database.ts';

const UNDEFINED_TABLE = '42P01';

/** Brings the schema up to date, and returns how many migrations that took. Processes may race to do so. */
export async function migrate(db: Database): Promise<number> {
  const migrations = readMigrationFiles({ migrationsFolder: packagePath('shared/db/migrations') });
  // The usual case takes no lock and needs no right to create anything.
  if ((await schemaVersion(db, migrations.length)) === migrations.length) return 0;

  return transaction(db, async (tx) => {
    await query(tx, 'select pg_advisory_xact_lock($1, 0)', LOCKS.migration);
    const [{ server_encoding: encoding }] = await query<{ server_encoding: string }>(tx, 'show server_encoding');
    if (encoding !== 'UTF8') {
      throw new InputError(`The database's encoding is ${encoding}. Create one with ENCODING 'UTF8', and use that.`);
    }
    await tx.$client.query(`
      create schema if not exists tastemill_data;
      create table if not exists tastemill_data.migrations (
        version integer primary key,
        applied_at timestamptz not null default now()
      )`);
    const applied = await schemaVersion(tx, migrations.length);
    for (let version = applied + 1; version <= migrations.length; version++) {
      for (const statement of migrations[version - 1].sql) await tx.$client.query(statement);
      await query(tx, 'insert into tastemill_data.migrations (version) values ($1)', version);
    }
    return migrations.length - applied;
  });
}

async function schemaVersion(db: Queryable, known: number): Promise<number> {
  const [{ version }] = await query<{ version: number }>(
    db,
    'select coalesce(max(version), 0) as version from tastemill_data.migrations',
  ).catch((error: unknown) => {
    if (codeOf(error) === UNDEFINED_TABLE) return [{ version: 0 }];
    throw error;
  });
  if (version <= known) return version;
  throw new InputError(
    `The database is at schema version ${version}, and this Tastemill knows ${known}. Upgrade Tastemill to use it.`,
  );
}
