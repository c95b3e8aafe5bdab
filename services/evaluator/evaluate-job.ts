import { consistentRead } from '../../shared/db/database.ts';
import { modelOfRun } from '../../shared/db/models.ts';
import { getSnapshot, loadSnapshot } from '../../shared/db/snapshots.ts';
import { fitModel } from '../../shared/engine/fit.ts';
import { heap } from '../../shared/engine/sparse.ts';
import { splitInteractions } from '../../shared/engine/split.ts';
import { withWorkspace } from '../../shared/engine/workspace.ts';
import type { EvaluateReport } from '../../shared/reports.ts';
import { partOf, type Stage } from '../../shared/stage.ts';
import { judgeModel } from './judge.ts';
import { judgeableUsers } from './judge-lists.ts';
import { describeProtocol, describeSplit, holdoutSplit, MOST_JUDGED_USERS, tooFewToJudge } from './protocol.ts';

/** The served model has seen every pair, so what is judged is its twin: the same params, without the held-out pairs. */
export const evaluate: Stage<'evaluate'> = ({ db, run, settings, threads, progress, commit }) =>
  withWorkspace(threads, async (workspace) => {
    const { params } = await modelOfRun(db, run.id);
    const split = holdoutSplit(settings);
    const data = await consistentRead(db, async (tx) => loadSnapshot(tx, heap, await getSnapshot(tx, run.snapshotId)));
    const parts = splitInteractions(workspace, data, split);
    const judgeable = judgeableUsers(parts, split.seed);
    const obstacle = split.to === 0 ? 'evaluate.holdout is 0.' : tooFewToJudge(parts, judgeable);
    if (obstacle) return commit(async () => ({ report: unjudged(obstacle) }));

    const twin = await fitModel(workspace, parts.train, params, { progress: partOf(progress, 0.05, 0.85) });
    progress(0.85, 'ranking');
    const users = judgeable.subarray(0, MOST_JUDGED_USERS);
    const judgement = await judgeModel(workspace, twin.model, parts, users, 'keep');
    const protocol = describeProtocol(describeSplit(split), users.length, judgeable.length);
    await commit(async () => ({ report: { protocol, ...judgement, notices: [] } }));
  });

function unjudged(obstacle: string): EvaluateReport {
  const nothing = {
    users: 0,
    aucUsers: 0,
    heldOutPairs: 0,
    metrics: {},
    baseline: {},
    standardError: 0,
    byHistory: [],
  };
  return { protocol: 'none', ...nothing, notices: [`${obstacle} The model is published without metrics.`] };
}
