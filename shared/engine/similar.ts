import { allocateFactors, type Factors, vectorOf } from './factors.ts';
import type { Model } from './model.ts';
import { sequence } from './ranges.ts';
import { indexItems, type Lists, topByProduct } from './top-n.ts';
import type { Workspace } from './workspace.ts';

/** The first `rows` vectors, cut to `width` and scaled to length 1. */
export function unitVectors(workspace: Workspace, factors: Factors, rows: number, width: number): Factors {
  const units = allocateFactors(workspace, rows, width);
  for (let row = 0; row < rows; row++) {
    const [vector, unit] = [vectorOf(factors, row), vectorOf(units, row)];
    let squares = 0;
    for (let d = 0; d < width; d++) squares += vector[d] ** 2;
    for (let d = 0; d < width && squares > 0; d++) unit[d] = vector[d] / Math.sqrt(squares);
  }
  return units;
}

/** For each of the `count` most popular items, the `n` others among them whose factors have the highest cosine. */
export function similarItems(workspace: Workspace, model: Model, count: number, n: number): Promise<Lists> {
  return workspace.scoped(async () => {
    const part = model.relevance ? 'relevance' : 'rating';
    const [factors, params] = [model[part], model.params[part]];
    if (!factors || !params) throw new Error('The model has no factors');
    const units = unitVectors(workspace, factors.items, count, params.rank);
    const itself = { offsets: workspace.hold(sequence(count + 1)), indices: workspace.hold(sequence(count)) };
    return topByProduct(workspace, units, sequence(count), await indexItems(workspace, units), itself, n);
  });
}
