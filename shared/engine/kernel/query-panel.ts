import { bytesOf, floatAt, intAt, setFloat } from './memory';

/** Queries that are scored together, so that an item's vector is read once for all of them. */
export const GROUP = 8;

/** Lays the vectors of up to 8 listed rows side by side, as the columns of a panel. Spare columns are zero. */
export function packQueries(panel: usize, factors: usize, stride: i32, rows: usize, first: i32, count: i32): void {
  for (let q = 0; q < GROUP; q++) {
    const x = factors + usize(intAt(rows, first + min(q, count - 1))) * bytesOf(stride);
    for (let d = 0; d < stride; d++) setFloat(panel, d * GROUP + q, q < count ? floatAt(x, d) : 0);
  }
}
