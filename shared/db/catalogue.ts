import type { DescribedItem } from '../engine/similar.ts';
import { type Queryable, query } from './database.ts';
import { type SnapshotKeys, UNTOUCHED } from './snapshots.ts';

/** The `count` most popular items, then up to as many that nobody has touched but that have tags, the newest first. */
export async function similarCandidates(
  db: Queryable,
  datasetId: number,
  { itemKeys, columns }: SnapshotKeys,
  count: number,
): Promise<DescribedItem[]> {
  const select =
    'select key, tags from tastemill_data.items where dataset_id = $1 and tags is not null order by key desc';
  const tagged = await query<{ key: number; tags: string[] }>(db, select, datasetId);
  const tagsOf = new Map(tagged.map(({ key, tags }) => [key, tags]));
  const popular = Array.from(itemKeys.subarray(0, count), (key, column) => ({
    key,
    column,
    tags: tagsOf.get(key) ?? [],
  }));
  const untouched = tagged.filter(({ key, tags }) => (columns[key] ?? UNTOUCHED) === UNTOUCHED && tags.length > 0);
  return [...popular, ...untouched.slice(0, count).map((item) => ({ ...item, column: UNTOUCHED }))];
}
