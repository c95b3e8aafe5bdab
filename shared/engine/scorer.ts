import type { AlsFactors } from './als.ts';
import { allocateFactors } from './factors.ts';
import { type Model, ratingModelOf } from './model.ts';
import { evenRanges } from './ranges.ts';
import type { RatingModel } from './ratings.ts';
import { type SparseRows, tally } from './sparse.ts';
import { type Exclusions, indexItems, type Lists, topByProduct } from './top-n.ts';
import type { Workspace } from './workspace.ts';

/** The one way from a model to ranked items, for evaluation, published lists and live answers alike. */
export interface Scorer {
  /** The exact best `n` items for each of the listed users. */
  top(users: Int32Array, n: number, excluded: Exclusions | undefined): Promise<Lists>;
  /** Every item's score for each of the listed users, in rows that lie `stride` apart. `stride` is a multiple of 8. */
  scoreAll(users: Int32Array, out: Float32Array, stride: number): Promise<void>;
}

export async function createScorer(workspace: Workspace, model: Model): Promise<Scorer> {
  const ratings = ratingModelOf(model);
  if (model.relevance) return productScorer(workspace, model.relevance);
  if (!ratings) throw new Error('The model has no part to rank by');
  return ratingScorer(workspace, ratings);
}

/** Gives everyone the items that most users have. */
export function popularityScorer(workspace: Workspace, matrix: SparseRows): Promise<Scorer> {
  const users = allocateFactors(workspace, matrix.rows, 1);
  const items = allocateFactors(workspace, matrix.columns, 1);
  for (let user = 0; user < users.rows; user++) users.data[user * users.stride] = 1;
  tally(matrix.indices, matrix.columns).forEach((count, item) => {
    items.data[item * items.stride] = count;
  });
  return productScorer(workspace, { users, items });
}

async function productScorer(workspace: Workspace, { users, items }: AlsFactors): Promise<Scorer> {
  const index = await indexItems(workspace, items);
  return {
    top: (rows, n, excluded) => topByProduct(workspace, users, rows, index, excluded, n),
    scoreAll: (rows, out, stride) =>
      workspace.scoped(() =>
        workspace.run(
          'scoreAll',
          evenRanges(items.rows, Math.max(rows.length, 8) * items.stride),
          32 * items.stride,
          users.data,
          workspace.hold(rows),
          rows.length,
          items.data,
          items.stride,
          out,
          stride,
        ),
      ),
  };
}

/** Orders by the predicted rating before it is clamped, since clamping would tie the best items. */
async function ratingScorer(workspace: Workspace, { factors, params, scale }: RatingModel): Promise<Scorer> {
  if (!params.biases) return productScorer(workspace, factors);
  const { users, items } = factors;
  // With 1 in place of the user's bias, the product takes in the item's.
  const queries = allocateFactors(workspace, users.rows, users.width);
  queries.data.set(users.data);
  for (let user = 0; user < users.rows; user++) queries.data[user * users.stride + params.rank] = 1;
  const products = await productScorer(workspace, { users: queries, items });
  const addBaselines = (rows: Int32Array, scores: Float32Array, stride: number): void => {
    rows.forEach((user, position) => {
      const baseline = scale.mean + users.data[user * users.stride + params.rank];
      for (let at = position * stride; at < (position + 1) * stride; at++) scores[at] += baseline;
    });
  };
  return {
    async top(rows, n, excluded) {
      const lists = await products.top(rows, n, excluded);
      addBaselines(rows, lists.scores, n);
      return lists;
    },
    async scoreAll(rows, out, stride) {
      await products.scoreAll(rows, out, stride);
      addBaselines(rows, out, stride);
    },
  };
}
