import type { Command } from 'commander';
import { historyOf } from '../../services/server/lookups.ts';
import { InputError } from '../../shared/errors.ts';
import { formatCount } from '../../shared/text.ts';
import { withDataset } from '../choose-dataset.ts';
import { type CommonOptions, wholeNumber } from '../options.ts';
import { note, print, printJson, table } from '../output/terminal.ts';

export function addHistory(program: Command): void {
  const command = program
    .command('history')
    .description("a user's cleaned interactions, the highest value first")
    .argument('<user>')
    .option('-n <count>', 'how many (default: 20, or all with --json)', wholeNumber(1));
  command.action((user: string) => {
    const options = command.optsWithGlobals<CommonOptions & { n?: number }>();
    return withDataset(options, async ({ db }, dataset) => {
      const history = await historyOf(db, dataset, user);
      if (!history)
        throw new InputError(
          `The user "${user}" has no history in "${dataset.name}". Check the id: letter case and leading zeros count.`,
        );
      const items = history.slice(0, options.n ?? (options.json ? Infinity : 20));
      if (options.json) return printJson({ userId: user, items });
      print(
        ...table(
          ['item id', 'name', 'value'],
          items.map(({ itemId, name, value }) => [itemId, name, value === null ? '-' : formatCount(value)]),
        ),
      );
      if (items.length < history.length)
        note(`${items.length} of ${formatCount(history.length)} shown. See more with -n.`);
    });
  });
}
