import { createWriteStream } from 'node:fs';
import { rename, rm, stat } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { type Command, Option } from 'commander';
import { type ExportRequest, exportTable } from '../../services/publisher/export.ts';
import { codeOf, InputError } from '../../shared/errors.ts';
import { plural } from '../../shared/text.ts';
import { withDataset } from '../choose-dataset.ts';
import { type CommonOptions, wholeNumber } from '../options.ts';
import { note } from '../output/terminal.ts';

type ExportOptions = CommonOptions &
  Pick<ExportRequest, 'what' | 'n'> & { format?: ExportRequest['format']; output?: string };

export function addExport(program: Command): void {
  const command = program
    .command('export')
    .description('write the live lists, the cleaned interactions or the factors')
    .addOption(
      new Option('--what <table>', 'what to write')
        .choices(['recommendations', 'similar', 'interactions', 'factors'])
        .default('recommendations'),
    )
    .addOption(
      new Option('--format <format>', 'wide is CSV with a row of names for each list (default: csv)').choices([
        'csv',
        'wide',
        'jsonl',
      ]),
    )
    .option('-n <count>', 'the most items of each list (default: all, or 10 for wide)', wholeNumber(1, 1000))
    .option('-o, --output <file>', 'a file to write in place of standard output');
  command.action(() => {
    const options = command.optsWithGlobals<ExportOptions>();
    const { output } = options;
    const format = options.format ?? (options.json || /\.(jsonl|ndjson)$/i.test(output ?? '') ? 'jsonl' : 'csv');
    return withDataset(options, async ({ db }, dataset) => {
      const write = (out: Writable): Promise<number> => exportTable(db, dataset, { ...options, format }, out);
      if (output) note(`Wrote ${plural(await writeWhole(output, write), 'row')} to ${output}.`);
      else await write(process.stdout);
    });
  });
}

/** An earlier file of that name stays until the new one is complete. */
async function writeWhole(path: string, write: (out: Writable) => Promise<number>): Promise<number> {
  const isSpecial = (await stat(path).catch(() => undefined))?.isFile() === false;
  const draft = isSpecial ? path : `${path}.${process.pid}.part`;
  const out = createWriteStream(draft);
  try {
    const [rows] = await Promise.all([write(out).finally(() => out.end()), finished(out)]);
    if (!isSpecial) await rename(draft, path);
    return rows;
  } catch (error) {
    if (!isSpecial) await rm(draft, { force: true });
    const cause = {
      ENOENT: 'its folder does not exist',
      EACCES: 'permission is denied',
      EISDIR: 'it is a folder',
      ENOSPC: 'the disk is full',
    }[codeOf(error) ?? ''];
    throw cause ? new InputError(`${path} cannot be written: ${cause}. Give -o another path.`) : error;
  }
}
