import { eq } from 'drizzle-orm';
import { writeArrays } from '../../shared/db/array-tables.ts';
import { consistentRead, type Database } from '../../shared/db/database.ts';
import { findLiveModel, type ModelRecord, modelOfRun } from '../../shared/db/models.ts';
import { models } from '../../shared/db/schema.ts';
import { getSnapshot, loadSnapshot } from '../../shared/db/snapshots.ts';
import { listSources } from '../../shared/db/sources.ts';
import { warmArraysOf, warmStartFrom, warmthOf } from '../../shared/db/warm-start.ts';
import { fitModel } from '../../shared/engine/fit.ts';
import { heap } from '../../shared/engine/sparse.ts';
import { type Split, splitInteractions } from '../../shared/engine/split.ts';
import { withWorkspace } from '../../shared/engine/workspace.ts';
import { fingerprintOf } from '../../shared/fingerprint.ts';
import type { EvaluateReport } from '../../shared/reports.ts';
import { partOf, type Stage } from '../../shared/stage.ts';
import { judgeModel } from './judge.ts';
import { judgeableUsers } from './judge-lists.ts';
import { describeProtocol, describeSplit, holdoutSplit, MOST_JUDGED_USERS, tooFewToJudge } from './protocol.ts';

/** The served model has seen every pair, so what is judged is its twin: the same params, without the held-out pairs. */
export const evaluate: Stage<'evaluate'> = ({ db, run, settings, threads, progress, commit }) =>
  withWorkspace(threads, async (workspace) => {
    const record = await modelOfRun(db, run.id);
    const split = holdoutSplit(settings);
    const data = await consistentRead(db, async (tx) => loadSnapshot(tx, heap, await getSnapshot(tx, run.snapshotId)));
    const parts = splitInteractions(workspace, data, split);
    const judgeable = judgeableUsers(parts, split.seed);
    const obstacle = split.to === 0 ? 'evaluate.holdout is 0.' : tooFewToJudge(parts, judgeable);
    if (obstacle) return commit(async () => ({ report: unjudged(obstacle) }));

    const lineage = await twinLineage(db, record, split);
    const live = await findLiveModel(db, run.datasetId);
    const warm = warmStartFrom(
      db,
      live && { record: live, table: `twin_${live.id}`, warmth: live.twinWarmth },
      lineage,
      data,
    );
    const twin = await fitModel(workspace, parts.train, record.params, {
      progress: partOf(progress, 0.05, 0.85),
      warm,
    });
    progress(0.85, 'ranking');
    const users = judgeable.subarray(0, MOST_JUDGED_USERS);
    const judgement = await judgeModel(workspace, twin.model, parts, users, 'keep');
    const protocol = describeProtocol(describeSplit(split), users.length, judgeable.length);
    await commit(async (tx) => {
      const twinWarmth = warmthOf(twin.model, lineage, data, twin.paces, warm);
      await writeArrays(tx, `twin_${record.id}`, warmArraysOf(twin.model, twinWarmth));
      await tx.update(models).set({ twinWarmth }).where(eq(models.id, record.id));
      return { report: { protocol, ...judgement, warm: warm !== undefined, notices: [] } };
    });
  });

/**
 * A twin starts only from an earlier twin, and only if every pair that it trained on is still a training pair. A new
 * alias can move a pair across, and so can any new row when the split is by time.
 */
async function twinLineage(db: Database, record: ModelRecord, split: Split): Promise<string> {
  const aliases = (await listSources(db, record.datasetId))
    .filter(({ role }) => role === 'aliases')
    .map(({ state }) => state);
  return fingerprintOf(
    record.warmth?.lineage,
    split,
    aliases.map(({ hash, cursor, layout }) => [hash, cursor, layout]),
    split.by === 'time' && record.id,
  );
}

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
