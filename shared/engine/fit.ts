import { InputError } from '../errors.ts';
import type { Progress } from '../stage.ts';
import { type AlsFactors, fitAls, randomiseUsers } from './als.ts';
import type { Interactions } from './interactions.ts';
import { allocateModel, itemScalesOf, type Model, scaleByItem, strengthsOf } from './model.ts';
import { findNeighbors } from './neighbors.ts';
import type { Params, Warmth } from './params.ts';
import { ratedOnly, scaleOf } from './ratings.ts';
import { type SparseRows, tally } from './sparse.ts';
import type { Workspace } from './workspace.ts';

export const PARTS = ['relevance', 'rating'] as const;
export type Part = (typeof PARTS)[number];

export interface Fit {
  model: Model;
  /** Per interaction, after each sweep: of the rating model if there is one, else of the relevance model. */
  losses: number[];
  paces: Warmth['paces'];
}

export interface WarmStart {
  warmth: Warmth;
  /** Writes the earlier factors over the zeros. */
  fill(part: Part, factors: AlsFactors): Promise<void>;
}

export interface FitOptions {
  progress?: Progress;
  warm?: WarmStart;
}

/** The model stays in the workspace. What only training needs is freed. */
export async function fitModel(
  workspace: Workspace,
  data: Interactions,
  params: Params,
  { progress, warm }: FitOptions = {},
): Promise<Fit> {
  const { matrix } = data;
  const scale = data.feedback === 'explicit' ? scaleOf(matrix.values) : undefined;
  const model = allocateModel(workspace, params, { users: matrix.rows, items: matrix.columns, scale });
  model.popularity.set(tally(matrix.indices, matrix.columns));

  const parts = PARTS.filter((part) => params[part]);
  const paces: Fit['paces'] = {};
  let losses: number[] = [];
  for (const [done, part] of parts.entries()) {
    const [factors, options] = [model[part], params[part]];
    if (!factors || !options) continue;
    losses = await workspace.scoped(async () => {
      const entries = part === 'rating' ? ratingsOf(workspace, matrix) : strengthsOf(workspace, matrix, model);
      if (part === 'relevance' && model.neighbors && params.neighbors) {
        progress?.(0, 'finding neighbours');
        await findNeighbors(workspace, entries, data.userHashes, params.neighbors.damping, model.neighbors);
      }
      if (part === 'relevance') scaleByItem(entries, itemScalesOf(model));
      if (warm) await warm.fill(part, factors);
      else randomiseUsers(factors.users, data.userHashes, options, params.seed);
      // A warm fit is done once it has settled as far as the fresh fit had when that stopped.
      const tolerance = Math.max(options.tolerance, warm?.warmth.paces[part] ?? 0);
      const onSweep = ({ length }: number[]): void =>
        progress?.((done + length / options.iterations) / parts.length, `sweep ${length} of ${options.iterations}`);
      return fitAls(workspace, entries, factors, { ...options, tolerance, onSweep });
    });
    paces[part] = losses.length > 1 ? 1 - losses[losses.length - 1] / losses[losses.length - 2] : 0;
  }
  return { model, losses, paces };
}

function ratingsOf(workspace: Workspace, matrix: SparseRows): SparseRows {
  const rated = ratedOnly(workspace, matrix);
  if (rated.indices.length > 0) return rated;
  throw new InputError('No row has a rating. Use --feedback implicit, or set clean.unratedAs to a number.');
}
