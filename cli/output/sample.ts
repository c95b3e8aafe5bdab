import { historyOf, storedList } from '../../services/server/lookups.ts';
import { type Database, query } from '../../shared/db/database.ts';
import type { Dataset } from '../../shared/db/datasets.ts';
import { formatCount } from '../../shared/text.ts';
import { indent, print, table } from './terminal.ts';

const ROWS = 8;

/** One user's history beside their recommendations, so that a person can see whether they make sense. */
export async function printSample(db: Database, dataset: Dataset): Promise<void> {
  const candidates = await query<{ id: string }>(
    db,
    `select u.id from tastemill_data.datasets d
     join tastemill_data.user_lists l on l.model_id = d.live_model_id
     join tastemill_data.users u on u.dataset_id = d.id and u.key = l.key
     where d.id = $1 and cardinality(l.items) > 0 order by l.key limit 5`,
    dataset.id,
  );
  for (const [position, { id }] of candidates.entries()) {
    const history = ((await historyOf(db, dataset, id)) ?? []).slice(0, ROWS);
    if (history.length < ROWS && position < candidates.length - 1) continue;
    const list = await storedList(db, dataset, id, ROWS);
    const rows = Array.from({ length: Math.max(history.length, list.length) }, (_, i) => [
      history[i]?.name ?? '',
      typeof history[i]?.value === 'number' ? formatCount(history[i].value) : '',
      '',
      list[i]?.name ?? '',
    ]);
    print('', ...indent(table([`User ${id} has`, '', '', 'and is recommended'], rows, 34)));
    return;
  }
}
