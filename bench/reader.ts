import { createReadStream, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { parse } from 'csv-parse';
import { print, table } from '../cli/output/terminal.ts';
import { readInMemory } from '../services/ingest/read/in-memory.ts';
import { inScratchFolder, seconds, timed, times } from './measure.ts';
import { makeScrobbles, writeScrobbles } from './scrobbles.ts';

/** Our reader, which also checks and numbers the ids, beside csv-parse only splitting the same file. */
export function benchReader(): Promise<void> {
  return inScratchFolder(async (folder) => {
    const text = readFileSync(writeScrobbles(folder, makeScrobbles(0.05)).args[0], 'utf8');
    const rows: string[][] = [];
    for (const [form, content] of Object.entries({
      plain: text.replaceAll(' ', ','),
      quoted: text.replaceAll(' ', ',').replace(/\d+/g, '"$&"'),
    })) {
      const path = join(folder, `${form}.csv`);
      writeFileSync(path, content);
      const [ours] = await timed(() => readInMemory({ path }));
      const [theirs] = await timed(() => finished(createReadStream(path).pipe(parse()).resume()));
      rows.push([form, seconds(ours), seconds(theirs), times(theirs / ours)]);
    }
    print(...table(['file', 'reader', 'csv-parse', 'as fast'], rows));
  });
}
