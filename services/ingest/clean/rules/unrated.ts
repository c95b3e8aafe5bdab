import { describeRow, dropWhere, EXAMPLES, type Rule } from '../rule.ts';

export const unrated: Rule = (rows, context) => {
  const { unratedValue, unratedAs } = context.settings;
  if (unratedValue === undefined) return undefined;
  const mark = Math.fround(unratedValue);
  if (unratedAs === 'drop')
    return dropWhere(rows, context, 'with no rating dropped', (row) => rows.values[row] === mark);

  const seen = context.feedback === 'explicit' ? Number.NaN : 1;
  const examples: string[] = [];
  let changed = 0;
  for (let row = 0; row < rows.count; row++) {
    if (rows.values[row] !== mark) continue;
    if (changed++ < EXAMPLES) examples.push(describeRow(rows, row, context));
    rows.values[row] = unratedAs === 'seen' ? seen : unratedAs;
  }
  return { action: 'changed', rows: changed, summary: `with no rating counted as ${unratedAs}`, examples };
};
