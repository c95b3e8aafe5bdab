import { consistentRead, type Database, type Queryable, query } from '../../shared/db/database.ts';
import type { Dataset } from '../../shared/db/datasets.ts';
import { findKey, itemsByKey } from '../../shared/db/ids.ts';
import { liveModel } from '../../shared/db/models.ts';
import { getSnapshot, loadKeys, loadUserRow } from '../../shared/db/snapshots.ts';
import { fromFloat32 } from '../../shared/text.ts';

export interface ScoredItem {
  itemId: string;
  name: string;
  score: number;
  rating?: number | null;
}

export interface HistoryItem {
  itemId: string;
  name: string;
  value: number | null;
}

export function storedList(db: Queryable, dataset: Dataset, userId: string, n: number): Promise<ScoredItem[]> {
  return query<ScoredItem>(
    db,
    `select item_id as "itemId", item_name as name, score, predicted_rating as rating from tastemill.recommendations
     where dataset = $1 and user_id = $2 and rank <= $3 order by rank`,
    dataset.name,
    userId,
    n,
  );
}

/** The user's cleaned interactions, the highest value first. */
export function historyOf(db: Database, dataset: Dataset, userId: string): Promise<HistoryItem[] | undefined> {
  return consistentRead(db, async (tx) => {
    const { snapshotId } = await liveModel(tx, dataset);
    const { userKeys, itemKeys } = await loadKeys(tx, await getSnapshot(tx, snapshotId));
    const row = userKeys.indexOf((await findKey(tx, dataset.id, 'users', userId)) ?? -1);
    if (row < 0) return undefined;
    const { indices, values } = await loadUserRow(tx, snapshotId, row);
    const items = await itemsByKey(
      tx,
      dataset.id,
      indices.map((column) => itemKeys[column]),
    );
    return Array.from(indices, (column, i) => {
      const { id = '', name = '' } = items.get(itemKeys[column]) ?? {};
      return { itemId: id, name, value: Number.isNaN(values[i]) ? null : fromFloat32(values[i]) };
    }).sort((a, b) => (b.value ?? -1e30) - (a.value ?? -1e30));
  });
}
