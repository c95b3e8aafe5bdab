import { to as copyTo } from 'pg-copy-streams';
import type { Transaction } from './database.ts';

const HEADER_BYTES = 19;

/** One row of a binary COPY. It is reused, and valid only during the call that gets it. */
export class CopiedRow {
  buffer: Buffer = Buffer.alloc(0);
  readonly starts = new Int32Array(16);
  /** A null field ends before it starts. */
  readonly ends = new Int32Array(16);

  int(field: number): number {
    return this.buffer.readInt32BE(this.starts[field]);
  }

  text(field: number): string {
    return this.buffer.toString('utf8', this.starts[field], this.ends[field]);
  }

  bytes(field: number): Buffer {
    return this.buffer.subarray(this.starts[field], this.ends[field]);
  }
}

/** Streams a query's rows in binary. COPY takes no parameters, so `select` must hold no text from a user. */
export async function copyOut(tx: Transaction, select: string, onRow: (row: CopiedRow) => void): Promise<void> {
  const row = new CopiedRow();
  let pending: Buffer[] = [];
  let pendingBytes = 0;
  let neededBytes = HEADER_BYTES;
  let skip = HEADER_BYTES;

  /** Returns where the row at `start` ends, or the least that is known of that, if the buffer ends first. */
  function locateFields(buffer: Buffer, start: number): number {
    let at = start + 2;
    if (at > buffer.length) return at;
    const fields = buffer.readInt16BE(start);
    if (fields < 0) return Infinity;
    for (let field = 0; field < fields; field++) {
      if (at + 4 > buffer.length) return at + 4;
      const size = buffer.readInt32BE(at);
      row.starts[field] = at + 4;
      row.ends[field] = at + 4 + size;
      at += 4 + Math.max(0, size);
    }
    return at;
  }

  for await (const chunk of tx.$client.query(copyTo(`copy (${select}) to stdout (format binary)`))) {
    pending.push(chunk);
    pendingBytes += chunk.length;
    if (pendingBytes < neededBytes) continue;
    const buffer = Buffer.concat(pending);
    row.buffer = buffer;
    let start = skip;
    let end = locateFields(buffer, start);
    for (; end <= buffer.length; end = locateFields(buffer, start)) {
      onRow(row);
      start = end;
    }
    pending = [buffer.subarray(start)];
    pendingBytes = buffer.length - start;
    neededBytes = end - start;
    skip = 0;
  }
}
