// Exact top N by dot product. Items come by falling norm, and the scan stops once |query| |item| cannot beat the N-th score.
import { keyAt, keyOf, positionOf, replaceWorst, resetHeap, scoreOf, takeWorst } from './heap';
import { bytesOf, floatAt, intAt, openScratch, setFloat, setInt, takeScratch } from './memory';
import { GROUP, packQueries } from './query-panel';
import { tile } from './tile';
import { dot } from './vectors';

// Covers float32 rounding in the norms and the product.
const BOUND_SLACK: f32 = 1.0002;

/** Flips a query's bit on each item that it must not be given. An item has a byte for each group. */
function flipExcluded(marks: usize, groups: i32, q: i32, offsets: usize, indices: usize, row: i32): void {
  for (let entry = intAt(offsets, row); entry < intAt(offsets, row + 1); entry++) {
    const mark = marks + usize(intAt(indices, entry) * groups + q / GROUP);
    store<u8>(mark, i32(load<u8>(mark)) ^ (1 << (q % GROUP)));
  }
}

function areAllBlocked(blocked: usize, order: usize, position: i32): bool {
  for (let r = 0; r < 4; r++) if (!load<u8>(blocked + usize(intAt(order, position + r)))) return false;
  return true;
}

/** `groups` groups of queries scan together: in a deep scan, fetching an item costs more than scoring it. */
export function selectTop(
  scratch: usize,
  from: i32,
  to: i32,
  groups: i32,
  queries: usize,
  queryRows: usize,
  items: usize,
  itemCount: i32,
  stride: i32,
  order: usize,
  norms: usize,
  candidates: i32,
  excludedOffsets: usize,
  excludedIndices: usize,
  blocked: usize,
  n: i32,
  outItems: usize,
  outScores: usize,
): void {
  const bytes = bytesOf(stride);
  const heapBytes = usize(n + 1) << 3;
  const together = groups * GROUP;
  openScratch(scratch);
  const marks = takeScratch(itemCount * groups);
  const panels = takeScratch(bytes * together);
  const heaps = takeScratch(heapBytes * together);
  const worsts = takeScratch(together * 4);
  const reaches = takeScratch(together * 4);
  const scores = takeScratch(4 * GROUP * 4);
  const last = candidates - 1;

  for (let first = from; first < to; first += together) {
    const count = min(together, to - first);
    for (let q = 0; q < count; q += GROUP)
      packQueries(panels + usize(q) * bytes, queries, stride, queryRows, first + q, min(GROUP, count - q));
    for (let q = 0; q < together; q++) setFloat(worsts, q, q < count ? -Infinity : Infinity);
    for (let q = 0; q < count; q++) {
      const row = intAt(queryRows, first + q);
      const x = queries + usize(row) * bytes;
      setFloat(reaches, q, sqrt(dot(x, x, bytes)) * BOUND_SLACK);
      resetHeap(heaps + usize(q) * heapBytes, n);
      if (excludedOffsets) flipExcluded(marks, groups, q, excludedOffsets, excludedIndices, row);
    }

    // A bit for each group that a later item could still serve.
    let open = (1 << ((count + GROUP - 1) / GROUP)) - 1;
    for (let position = 0; position < candidates && open; position += 4) {
      const norm = f32x4.splat(floatAt(norms, position));
      const isSkipped = blocked !== 0 && position + 3 <= last && areAllBlocked(blocked, order, position);
      const a = items + usize(intAt(order, position)) * bytes;
      const b = items + usize(intAt(order, min(position + 1, last))) * bytes;
      const c = items + usize(intAt(order, min(position + 2, last))) * bytes;
      const d = items + usize(intAt(order, min(position + 3, last))) * bytes;

      for (let left = open; left; left &= left - 1) {
        const group = ctz(left);
        const worst = worsts + bytesOf(group * GROUP);
        const reach = reaches + bytesOf(group * GROUP);
        const lowOpen = f32x4.gt(f32x4.mul(norm, v128.load(reach)), v128.load(worst));
        const highOpen = f32x4.gt(f32x4.mul(norm, v128.load(reach, 16)), v128.load(worst, 16));
        if (!v128.any_true(v128.or(lowOpen, highOpen))) {
          open &= ~(1 << group);
          continue;
        }
        if (isSkipped) continue;
        tile(a, b, c, d, 4, panels + usize(group * GROUP) * bytes, stride, scores, 32);

        for (let r = 0; r < 4 && position + r <= last; r++) {
          const row = scores + (usize(r) << 5);
          let better = i32x4.bitmask(f32x4.gt(v128.load(row), v128.load(worst)));
          better |= i32x4.bitmask(f32x4.gt(v128.load(row, 16), v128.load(worst, 16))) << 4;
          if (better) better &= ~i32(load<u8>(marks + usize(intAt(order, position + r) * groups + group)));
          if (better && blocked && load<u8>(blocked + usize(intAt(order, position + r)))) continue;
          for (; better; better &= better - 1) {
            const q = ctz(better);
            const heap = heaps + usize(group * GROUP + q) * heapBytes;
            replaceWorst(heap, n, keyOf(floatAt(row, q), position + r));
            setFloat(worst, q, scoreOf(keyAt(heap, 0)));
          }
        }
      }
    }

    for (let q = 0; q < count; q++) {
      if (excludedOffsets)
        flipExcluded(marks, groups, q, excludedOffsets, excludedIndices, intAt(queryRows, first + q));
      for (let size = n; size > 0; size--) {
        const key = takeWorst(heaps + usize(q) * heapBytes, size);
        const slot = (first + q) * n + size - 1;
        setInt(outItems, slot, positionOf(key) < 0 ? -1 : intAt(order, positionOf(key)));
        setFloat(outScores, slot, scoreOf(key));
      }
    }
  }
}
