import type { Feedback } from '../../../shared/config/schema.ts';
import { type Block, keysIn, numbersIn } from '../../../shared/db/source-blocks.ts';

/** Interactions by column, with keys for ids. Rules change them in place. Only the first `count` are in use. */
export interface Rows {
  count: number;
  users: Int32Array;
  items: Int32Array;
  /** NaN is "seen but not rated". */
  values: Float32Array;
  /** Seconds since 1970, or NaN. */
  times: Float64Array | undefined;
}

export function allocateRows(capacity: number, hasTimes: boolean): Rows {
  return {
    count: 0,
    users: new Int32Array(capacity),
    items: new Int32Array(capacity),
    values: new Float32Array(capacity),
    times: hasTimes ? new Float64Array(capacity) : undefined,
  };
}

/** A row with no value is one event, or among ratings is seen but not rated. */
export function appendBlock(rows: Rows, block: Block, feedback: Feedback): void {
  const [start, end] = [rows.count, rows.count + block.rows];
  const [values, times] = [numbersIn(block, 'values'), numbersIn(block, 'times')];
  rows.users.set(keysIn(block, 'users'), start);
  rows.items.set(keysIn(block, 'items'), start);
  if (values) rows.values.set(values, start);
  else rows.values.fill(feedback === 'explicit' ? Number.NaN : 1, start, end);
  if (times) rows.times?.set(times, start);
  else rows.times?.fill(Number.NaN, start, end);
  rows.count = end;
}

export function rowsOfBlocks(blocks: Block[], feedback: Feedback): Rows {
  const rows = allocateRows(
    blocks.reduce((sum, block) => sum + block.rows, 0),
    blocks.some(({ columns }) => columns.times),
  );
  for (const block of blocks) appendBlock(rows, block, feedback);
  return rows;
}

/** Removes rows, keeping the order of the rest, and returns how many went. */
export function dropRows(rows: Rows, isDropped: (row: number) => boolean): number {
  const { count, users, items, values, times } = rows;
  let kept = 0;
  for (let row = 0; row < count; row++) {
    if (isDropped(row)) continue;
    users[kept] = users[row];
    items[kept] = items[row];
    values[kept] = values[row];
    if (times) times[kept] = times[row];
    kept++;
  }
  rows.count = kept;
  return count - kept;
}
