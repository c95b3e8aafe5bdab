import type { AlsFactors } from './als.ts';
import { allocateFactors } from './factors.ts';
import type { NumberArray } from './kernel.ts';
import { type Loss, toStrengths, widthOf } from './loss.ts';
import type { ModelShape, Params } from './params.ts';
import { type RatingModel, ratingsAsCounts } from './ratings.ts';
import type { Allocator, SparseRows } from './sparse.ts';

/** It has the parts that its params name. */
export interface Model {
  params: Params;
  shape: ModelShape;
  relevance?: AlsFactors;
  rating?: AlsFactors;
}

export function allocateModel(memory: Allocator, params: Params, shape: ModelShape): Model {
  const factorsFor = (loss: Loss | undefined): AlsFactors | undefined =>
    loss && {
      users: allocateFactors(memory, shape.users, widthOf(loss)),
      items: allocateFactors(memory, shape.items, widthOf(loss)),
    };
  return { params, shape, relevance: factorsFor(params.relevance), rating: factorsFor(params.rating) };
}

/** A model's arrays, under the names that they are stored by. */
export function arraysOf({ relevance, rating }: Model): Record<string, NumberArray | undefined> {
  return {
    'relevance.users': relevance?.users.data,
    'relevance.items': relevance?.items.data,
    'rating.users': rating?.users.data,
    'rating.items': rating?.items.data,
  };
}

export function ratingModelOf({ rating, params, shape }: Model): RatingModel | undefined {
  return rating && params.rating && shape.scale && { factors: rating, params: params.rating, scale: shape.scale };
}

/** Histories as the relevance model sees them. */
export function strengthsOf(
  memory: Allocator,
  matrix: SparseRows,
  { params, shape }: Pick<Model, 'params' | 'shape'>,
): SparseRows {
  const counts = shape.scale ? ratingsAsCounts(memory, matrix, shape.scale) : matrix;
  return toStrengths(memory, counts, params.relevance?.confidence ?? 'binary');
}
