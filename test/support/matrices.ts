import { afterAll } from 'vitest';
import { fitAls, randomiseUsers } from '../../shared/engine/als.ts';
import { allocateFactors } from '../../shared/engine/factors.ts';
import { widthOf } from '../../shared/engine/loss.ts';
import { createRandom, mix } from '../../shared/engine/random.ts';
import { sequence } from '../../shared/engine/ranges.ts';
import { toMatrix } from '../../shared/engine/reference-als.ts';
import { sparseFromRows } from '../../shared/engine/sparse.ts';
import { Workspace } from '../../shared/engine/workspace.ts';

export function useWorkspace(threads = 2) {
  const workspace = new Workspace(threads);
  afterAll(() => workspace.close());
  return workspace;
}

export function dense(rows) {
  return sparseFromRows(
    rows.map((row) => row.flatMap((value, column) => (value ? [[column, value]] : []))),
    rows[0].length,
  );
}

/** Early rows and columns are fuller, so that both the short and the long rows' solvers are used. */
export function randomMatrix(rows, columns, density, seed = 1, value = (random) => 0.2 + 3 * random()) {
  const random = createRandom(seed);
  const chance = (row, column) => density * 4 * (1 - row / rows) * (1 - column / columns);
  return dense(
    Array.from({ length: rows }, (_, row) =>
      Array.from({ length: columns }, (_, column) => (random() < chance(row, column) ? value(random) : 0)),
    ),
  );
}

export function interactionsOf(matrix, feedback = 'implicit') {
  return {
    feedback,
    matrix,
    userHashes: sequence(matrix.rows).map(mix),
    itemHashes: sequence(matrix.columns).map((item) => mix(~item)),
  };
}

export const OPTIONS = {
  implicit: true,
  rank: 8,
  alpha: 4,
  ridge: 1,
  regParam: 0,
  biases: false,
  nonnegative: false,
  iterations: 3,
  tolerance: 0,
  steps: 3,
  balance: false,
};

export async function fit(workspace, matrix, changes = {}) {
  const options = { ...OPTIONS, ...changes };
  return workspace.scoped(async () => {
    const factors = {
      users: allocateFactors(workspace, matrix.rows, widthOf(options)),
      items: allocateFactors(workspace, matrix.columns, widthOf(options)),
    };
    randomiseUsers(factors.users, sequence(matrix.rows), options, 1);
    const start = toMatrix(factors.users);
    const losses = await fitAls(workspace, matrix, factors, options);
    return { options, start, losses, users: toMatrix(factors.users), items: toMatrix(factors.items) };
  });
}

export const scoresOf = ({ users, items }) => users.mmul(items.transpose());
export const largestGap = (a, b) => a.clone().sub(b).abs().max();
