import { eq, sql } from 'drizzle-orm';
import { similarCandidates } from '../../shared/db/catalogue.ts';
import { consistentRead } from '../../shared/db/database.ts';
import { rememberSettings } from '../../shared/db/datasets.ts';
import { loadModel, modelOfRun } from '../../shared/db/models.ts';
import { datasets, models } from '../../shared/db/schema.ts';
import { getSnapshot, loadSnapshot } from '../../shared/db/snapshots.ts';
import { createScorer } from '../../shared/engine/create-scorer.ts';
import { ratingModelOf } from '../../shared/engine/model.ts';
import { sequence } from '../../shared/engine/ranges.ts';
import { SimilarItems } from '../../shared/engine/similar.ts';
import { withWorkspace } from '../../shared/engine/workspace.ts';
import type { Stage } from '../../shared/stage.ts';
import { plural } from '../../shared/text.ts';
import { writePopularList, writeSimilarLists, writeUserLists } from './lists.ts';
import { pruneModels } from './retention.ts';

/** Writes every list and makes the model live in one transaction, so a reader sees the old model or the new one, whole. */
export const publish: Stage<'publish'> = ({ db, run, settings, threads, progress, commit }) =>
  withWorkspace(threads, async (workspace) => {
    const record = await modelOfRun(db, run.id);
    const { snapshot, model } = await consistentRead(db, async (tx) => ({
      snapshot: await loadSnapshot(tx, workspace, await getSnapshot(tx, record.snapshotId)),
      model: await loadModel(tx, workspace, record),
    }));
    const { matrix } = snapshot;
    const { includeSeen, keepModels } = settings.publish;
    const n = Math.min(settings.publish.topN, matrix.columns);
    const candidates = await similarCandidates(db, run.datasetId, snapshot, settings.publish.similarItems);
    const scorer = await createScorer(workspace, model, matrix);

    await commit(async (tx) => {
      const target = { tx, modelId: record.id, snapshot };
      const rank = (users: Int32Array) => scorer.top(users, n, includeSeen ? undefined : matrix);
      await writeUserLists(target, sequence(matrix.rows), n, rank, ratingModelOf(model), (done) =>
        progress(0.1 + (0.7 * done) / matrix.rows, plural(done, 'list')),
      );
      progress(0.8, 'similar items');
      const similar = await SimilarItems.create(workspace, model, candidates);
      await writeSimilarLists(
        target,
        candidates,
        await similar.find(candidates, Math.min(settings.publish.topN, candidates.length)),
      );
      await writePopularList(target);

      await tx.update(models).set({ publishedAt: sql`clock_timestamp()` }).where(eq(models.id, record.id));
      await tx.update(datasets).set({ liveModelId: record.id }).where(eq(datasets.id, run.datasetId));
      await rememberSettings(tx, run.datasetId, run.config);
      const report = { modelId: record.id, users: matrix.rows, similarItems: candidates.length, notices: [] };
      return { report, end: { status: 'published', reason: null } };
    });
    await pruneModels(db, run.datasetId, keepModels);
  });
