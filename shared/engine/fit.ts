import { InputError } from '../errors.ts';
import type { Progress } from '../stage.ts';
import { fitAls, randomiseUsers } from './als.ts';
import type { Interactions } from './interactions.ts';
import { allocateModel, type Model, strengthsOf } from './model.ts';
import type { Params } from './params.ts';
import { ratedOnly, scaleOf } from './ratings.ts';
import type { Workspace } from './workspace.ts';

export interface Fit {
  model: Model;
  /** Per interaction, after each sweep: of the rating model if there is one, else of the relevance model. */
  losses: number[];
}

/** The model stays in the workspace. What only training needs is freed. */
export async function fitModel(
  workspace: Workspace,
  data: Interactions,
  params: Params,
  progress?: Progress,
): Promise<Fit> {
  const { matrix } = data;
  const scale = data.feedback === 'explicit' ? scaleOf(matrix.values) : undefined;
  const model = allocateModel(workspace, params, { users: matrix.rows, items: matrix.columns, scale });
  const parts = (['relevance', 'rating'] as const).filter((part) => params[part]);
  let losses: number[] = [];
  for (const [done, part] of parts.entries()) {
    const [factors, options] = [model[part], params[part]];
    if (!factors || !options) continue;
    losses = await workspace.scoped(() => {
      const entries = part === 'rating' ? ratedOnly(workspace, matrix) : strengthsOf(workspace, matrix, model);
      if (entries.indices.length === 0)
        throw new InputError('No row has a rating. Use --feedback implicit, or set clean.unratedAs to a number.');
      randomiseUsers(factors.users, data.userHashes, options, params.seed);
      return fitAls(workspace, entries, factors, {
        ...options,
        onSweep: ({ length }) =>
          progress?.((done + length / options.iterations) / parts.length, `sweep ${length} of ${options.iterations}`),
      });
    });
  }
  return { model, losses };
}
