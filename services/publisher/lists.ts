import { CopyRows, copyBatches, copyRows } from '../../shared/db/copy-in.ts';
import type { Transaction } from '../../shared/db/database.ts';
import { popularLists } from '../../shared/db/schema.ts';
import type { Snapshot } from '../../shared/db/snapshots.ts';
import { gather } from '../../shared/engine/order.ts';
import { predictRating, type RatingModel } from '../../shared/engine/ratings.ts';
import { tally } from '../../shared/engine/sparse.ts';
import { type Lists, listAt } from '../../shared/engine/top-n.ts';

const SLOTS_PER_BATCH = 1 << 19;
const POPULAR_ITEMS = 1000;

export interface ListTarget {
  tx: Transaction;
  modelId: number;
  snapshot: Snapshot;
}

/** Each batch of lists is ranked while the one before it is stored. */
export async function writeUserLists(
  { tx, modelId, snapshot }: ListTarget,
  users: Int32Array,
  n: number,
  rank: (users: Int32Array) => Promise<Lists>,
  ratings: RatingModel | undefined,
  onProgress: (usersDone: number) => void,
): Promise<void> {
  const size = Math.ceil(SLOTS_PER_BATCH / n);
  async function* batches(): AsyncGenerator<Uint8Array> {
    const rows = new CopyRows();
    let ranking = rank(users.subarray(0, size));
    for (let first = 0; first < users.length; first += size) {
      const lists = await ranking;
      if (first + size < users.length) ranking = rank(users.subarray(first + size, first + 2 * size));
      ranking.catch(() => {});
      for (const [position, user] of users.subarray(first, first + size).entries()) {
        const { items, scores } = listAt(lists, position);
        rows.row(5).int(modelId).int(snapshot.userKeys[user]).numbers(gather(snapshot.itemKeys, items)).numbers(scores);
        rows.numbers(ratings && Float32Array.from(items, (item) => predictRating(ratings, user, item)));
        if (rows.isFull) yield rows.take();
      }
      onProgress(Math.min(users.length, first + size));
    }
    yield rows.take();
  }
  await copyBatches(tx, 'tastemill_data.user_lists (model_id, key, items, scores, ratings)', batches());
}

export async function writeSimilarLists(
  { tx, modelId }: ListTarget,
  owners: { key: number }[],
  lists: Lists,
): Promise<void> {
  await copyRows(tx, 'tastemill_data.similar_lists (model_id, key, items, scores)', owners.length, (rows, position) => {
    const { items, scores } = listAt(lists, position);
    rows.row(4).int(modelId).int(owners[position].key).numbers(items).numbers(scores);
  });
}

/** The score is the number of users who have the item. */
export async function writePopularList({ tx, modelId, snapshot: { matrix, itemKeys } }: ListTarget): Promise<void> {
  const scores = [...tally(matrix.indices, matrix.columns).subarray(0, POPULAR_ITEMS)];
  await tx.insert(popularLists).values({ modelId, key: 0, items: [...itemKeys.subarray(0, POPULAR_ITEMS)], scores });
}
