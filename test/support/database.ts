import { randomUUID } from 'node:crypto';
import { inject } from 'vitest';
import { openDatabase } from '../../shared/db/database.ts';

export async function createDatabase(template = 'migrated') {
  const name = `test_${randomUUID().replaceAll('-', '')}`;
  const admin = openDatabase(inject('postgresUrl'));
  await admin.$client.query(`create database ${name} template ${template}`).finally(() => admin.$client.end());
  const url = inject('postgresUrl').replace(/postgres$/, name);
  if (template === 'migrated') {
    const db = openDatabase(url);
    await db.$client.query('update tastemill_data.installation set id = default').finally(() => db.$client.end());
  }
  return url;
}

export const BACKENDS = [
  { backend: 'postgres', redisUrl: undefined },
  { backend: 'redis', redisUrl: inject('redisUrl') },
];

export const isMissing = ({ backend, redisUrl }) => backend === 'redis' && !redisUrl;
