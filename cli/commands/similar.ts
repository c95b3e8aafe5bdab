import type { Command } from 'commander';
import type { ScoredItem } from '../../services/server/lookups.ts';
import { query } from '../../shared/db/database.ts';
import { liveModel } from '../../shared/db/models.ts';
import { InputError } from '../../shared/errors.ts';
import { withDataset } from '../choose-dataset.ts';
import { type CommonOptions, wholeNumber } from '../options.ts';
import { printItems } from '../output/items.ts';
import { printJson } from '../output/terminal.ts';

export function addSimilar(program: Command): void {
  const command = program
    .command('similar')
    .description('the items most like one')
    .argument('<item>', 'an id or a name')
    .option('-n <count>', 'how many', wholeNumber(1, 1000), 10);
  command.action((item: string) => {
    const options = command.optsWithGlobals<CommonOptions & { n: number }>();
    return withDataset(options, async ({ db }, dataset) => {
      const { id: modelId } = await liveModel(db, dataset);
      const items = await query<ScoredItem>(
        db,
        `select similar_item_id as "itemId", similar_item_name as name, score from tastemill.similar_items
         where dataset = $1 and rank <= $3 and item_id = (
           select i.id from tastemill_data.items i join tastemill_data.similar_lists l on l.key = i.key and l.model_id = $4
           where i.dataset_id = $5 and (i.id = $2 or lower(i.name) = lower($2)) order by i.id = $2 desc limit 1
         ) order by rank`,
        dataset.name,
        item,
        options.n,
        modelId,
        dataset.id,
      );
      if (items.length === 0) throw new InputError(`No similar items are stored for "${item}". Check its id or name.`);
      if (options.json) printJson({ modelId, items });
      else printItems(items);
    });
  });
}
