import type { Command } from 'commander';
import { storedList } from '../../services/server/lookups.ts';
import { query } from '../../shared/db/database.ts';
import { liveModel } from '../../shared/db/models.ts';
import { withDataset } from '../choose-dataset.ts';
import { type CommonOptions, wholeNumber } from '../options.ts';
import { printItems } from '../output/items.ts';
import { note, printJson } from '../output/terminal.ts';

export function addRecommend(program: Command): void {
  const command = program
    .command('recommend')
    .description("a user's best items")
    .argument('<user>')
    .option('-n <count>', 'how many', wholeNumber(1, 1000), 10);
  command.action((user: string) => {
    const options = command.optsWithGlobals<CommonOptions & { n: number }>();
    return withDataset(options, async ({ db }, dataset) => {
      const { id: modelId } = await liveModel(db, dataset);
      const popular = await query<{ itemId: string; name: string; score: number }>(
        db,
        `select item_id as "itemId", item_name as name, score from tastemill.recommend($1, $2, $3) where source = 'popular'`,
        dataset.name,
        user,
        options.n,
      );
      const items = popular.length > 0 ? popular : await storedList(db, dataset, user, options.n);
      if (popular.length > 0) note(`The user "${user}" is not known, so these are the most popular items.`);
      if (options.json) printJson({ modelId, source: popular.length > 0 ? 'popular' : 'stored', items });
      else printItems(items);
    });
  });
}
