import { type Factors, normsOf, vectorOf } from './factors.ts';
import { createSide, nonFiniteError, type Side, solveSide } from './half-sweep.ts';
import { BIAS_RIDGE, type Loss, meanOf } from './loss.ts';
import { createRandom, mix } from './random.ts';
import { type SparseRows, transpose } from './sparse.ts';
import type { Workspace } from './workspace.ts';

export interface AlsFactors {
  users: Factors;
  items: Factors;
}

export interface AlsOptions extends Loss {
  iterations: number;
  /** Stop once a sweep lowers the loss by less than this share. */
  tolerance: number;
  /** Conjugate-gradient steps for a long row. With 0, every row is solved exactly. */
  steps: number;
  /** Called after each sweep, with the loss per interaction of the sweeps so far. */
  onSweep?: (losses: number[]) => void | Promise<void>;
}

/** Random user vectors of unit length, each drawn from the user's own hash so that the order of rows does not matter. */
export function randomiseUsers(users: Factors, userHashes: Int32Array, loss: Loss, seed: number): void {
  for (let user = 0; user < users.rows; user++) {
    const random = createRandom(mix(seed) ^ userHashes[user]);
    const vector = vectorOf(users, user).subarray(0, loss.rank);
    let squares = 0;
    for (let d = 0; d < vector.length; d++) {
      vector[d] = loss.nonnegative ? 1 - random() : random() - 0.5;
      squares += vector[d] ** 2;
    }
    const scale = squares > 0 ? 1 / Math.sqrt(squares) : 0;
    for (let d = 0; d < vector.length; d++) vector[d] *= scale;
  }
}

/**
 * Alternating least squares, in place. A sweep solves the items and then the users, so a finished user vector is what
 * that user's history gives against the finished items. Returns the loss per interaction after each sweep.
 */
export function fitAls(
  workspace: Workspace,
  matrix: SparseRows,
  factors: AlsFactors,
  options: AlsOptions,
): Promise<number[]> {
  return workspace.scoped(async () => {
    const users = createSide(workspace, matrix, factors.users, options);
    const items = createSide(workspace, transpose(workspace, matrix), factors.items, options);
    const solving = { steps: options.steps, mean: options.biases ? meanOf(matrix.values) : 0, mayRotate: true };
    const losses: number[] = [];
    while (losses.length < options.iterations && !hasSettled(losses, options.tolerance)) {
      await solveSide(workspace, items, users.factors, options, solving);
      const loss = await solveSide(workspace, users, items.factors, options, solving);
      losses.push((loss + (await penaltyOf(workspace, items, options))) / Math.max(1, matrix.indices.length));
      await options.onSweep?.(losses);
    }
    return losses;
  });
}

export function hasSettled(losses: number[], tolerance: number): boolean {
  const [before, last] = losses.slice(-2);
  return tolerance > 0 && last !== undefined && before - last < tolerance * before;
}

export function penaltyOf(workspace: Workspace, { factors, penalties }: Side, loss: Loss): Promise<number> {
  return workspace.scoped(async () => {
    const norms = await normsOf(workspace, factors);
    let total = 0;
    for (let row = 0; row < norms.length; row++) {
      const bias = loss.biases ? factors.data[row * factors.stride + loss.rank] : 0;
      total += penalties[row] * (norms[row] ** 2 - bias ** 2) + BIAS_RIDGE * bias ** 2;
    }
    if (!Number.isFinite(total)) throw nonFiniteError();
    return total;
  });
}
