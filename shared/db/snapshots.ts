import { eq } from 'drizzle-orm';
import type { Interactions } from '../engine/interactions.ts';
import { type Allocator, allocateSparse } from '../engine/sparse.ts';
import type { CleanReport } from '../reports.ts';
import { arraySizes, readArray, writeArrays } from './array-tables.ts';
import type { Queryable, Transaction } from './database.ts';
import { snapshots } from './schema.ts';

export type SnapshotRecord = typeof snapshots.$inferSelect;

/** The key of the user of each row, in rising order, and of the item of each column. */
export interface SnapshotKeys {
  userKeys: Int32Array;
  itemKeys: Int32Array;
}

export interface Snapshot extends Interactions, SnapshotKeys {}

export async function saveSnapshot(
  tx: Transaction,
  record: { datasetId: number; fingerprint: string; report: CleanReport },
  { matrix, times, userKeys, itemKeys, userHashes, itemHashes }: Snapshot,
): Promise<number> {
  const [{ id }] = await tx.insert(snapshots).values(record).returning({ id: snapshots.id });
  const { offsets, indices, values } = matrix;
  await writeArrays(tx, `snapshot_${id}`, {
    offsets,
    indices,
    values,
    times,
    userKeys,
    itemKeys,
    userHashes,
    itemHashes,
  });
  return id;
}

export async function getSnapshot(db: Queryable, id: number | null): Promise<SnapshotRecord> {
  const [record] = await db
    .select()
    .from(snapshots)
    .where(eq(snapshots.id, id ?? -1));
  if (!record) throw new Error(`Snapshot ${id} is no longer stored`);
  return record;
}

export async function loadKeys(tx: Transaction, { id, report }: SnapshotRecord): Promise<SnapshotKeys> {
  return {
    userKeys: await readArray(tx, `snapshot_${id}`, 'userKeys', new Int32Array(report.users)),
    itemKeys: await readArray(tx, `snapshot_${id}`, 'itemKeys', new Int32Array(report.items)),
  };
}

export async function loadSnapshot(tx: Transaction, memory: Allocator, record: SnapshotRecord): Promise<Snapshot> {
  const table = `snapshot_${record.id}` as const;
  const { feedback, users, items, interactions } = record.report;
  const matrix = allocateSparse(memory, users, items, interactions);
  for (const name of ['offsets', 'indices', 'values'] as const) await readArray(tx, table, name, matrix[name]);
  const hasTimes = 'times' in (await arraySizes(tx, table));
  return {
    feedback,
    matrix,
    times: hasTimes ? await readArray(tx, table, 'times', new Float64Array(interactions)) : undefined,
    userHashes: await readArray(tx, table, 'userHashes', new Int32Array(users)),
    itemHashes: await readArray(tx, table, 'itemHashes', new Int32Array(items)),
    ...(await loadKeys(tx, record)),
  };
}

/** One user's columns and values, without loading the rest. */
export async function loadUserRow(
  tx: Transaction,
  snapshotId: number,
  row: number,
): Promise<{ indices: Int32Array; values: Float32Array }> {
  const table = `snapshot_${snapshotId}` as const;
  const [start, end] = await readArray(tx, table, 'offsets', new Int32Array(2), row);
  return {
    indices: await readArray(tx, table, 'indices', new Int32Array(end - start), start),
    values: await readArray(tx, table, 'values', new Float32Array(end - start), start),
  };
}
