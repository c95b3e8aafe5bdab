import { resolveAliases } from '../aliases.ts';
import { EXAMPLES, type Rule } from '../rule.ts';

export const followAliases: Rule = ({ count, items }, { aliasOf, ids }) => {
  if (aliasOf.every((target, key) => target === key)) return undefined;
  const ends = resolveAliases(aliasOf, ids.items);
  const examples = new Set<string>();
  let changed = 0;
  for (let row = 0; row < count; row++) {
    const end = ends[items[row]];
    if (end === items[row]) continue;
    if (examples.size < EXAMPLES) examples.add(`item ${ids.items.idOf(items[row])} is ${ids.items.idOf(end)}`);
    items[row] = end;
    changed++;
  }
  return { action: 'changed', rows: changed, summary: 'moved from an alias to its item', examples: [...examples] };
};
