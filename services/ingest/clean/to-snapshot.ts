import type { Feedback } from '../../../shared/config/schema.ts';
import type { Snapshot } from '../../../shared/db/snapshots.ts';
import { descendingOrder, gather, positionsOf } from '../../../shared/engine/order.ts';
import { sequence } from '../../../shared/engine/ranges.ts';
import { accumulate, tally } from '../../../shared/engine/sparse.ts';
import type { Ids } from '../read/collectors.ts';
import type { Rows } from './rows.ts';

/**
 * Turns merged rows into a matrix, reusing their memory. Items are numbered from the most popular down, which keeps the
 * factors that are read most often together in the cache.
 */
export function toSnapshot({ count, users, items, values, times }: Rows, ids: Ids, feedback: Feedback): Snapshot {
  const indices = items.subarray(0, count);
  const ofUser = tally(users.subarray(0, count), ids.users.size);
  const ofItem = tally(indices, ids.items.size);
  const userKeys = sequence(ofUser.length).filter((key) => ofUser[key] > 0);
  const itemKeys = descendingOrder(ofItem).filter((key) => ofItem[key] > 0);

  const columnOf = positionsOf(itemKeys, ofItem.length);
  for (let entry = 0; entry < count; entry++) indices[entry] = columnOf[indices[entry]];
  const offsets = new Int32Array(userKeys.length + 1);
  accumulate(gather(ofUser, userKeys), offsets);
  return {
    feedback,
    matrix: { rows: userKeys.length, columns: itemKeys.length, offsets, indices, values: values.subarray(0, count) },
    times: times?.subarray(0, count),
    userKeys,
    itemKeys,
    userHashes: gather(ids.users.hashes, userKeys),
    itemHashes: gather(ids.items.hashes, itemKeys),
  };
}
