import { consistentRead } from '../../shared/db/database.ts';
import { findLiveModel, saveModel } from '../../shared/db/models.ts';
import { getSnapshot, loadSnapshot } from '../../shared/db/snapshots.ts';
import { lineageOf, warmStartFrom, warmthOf } from '../../shared/db/warm-start.ts';
import { fitModel } from '../../shared/engine/fit.ts';
import { checkTrainingFits } from '../../shared/engine/memory.ts';
import { paramsFor, settingsFrom } from '../../shared/engine/params.ts';
import { withWorkspace } from '../../shared/engine/workspace.ts';
import { partOf, type Stage } from '../../shared/stage.ts';
import { chooseParams } from './choose-params.ts';

/** Fits the model that will be served, on all of the snapshot. */
export const train: Stage<'train'> = (context) =>
  withWorkspace(context.threads, async (workspace) => {
    const { db, run, settings, progress, commit } = context;
    const snapshot = await getSnapshot(db, run.snapshotId);
    const live = await findLiveModel(db, run.datasetId);
    checkTrainingFits(snapshot.profile, paramsFor(snapshot.profile, settings));
    const data = await consistentRead(db, (tx) => loadSnapshot(tx, workspace, snapshot));

    const {
      params,
      memory,
      report: search,
    } = await chooseParams({ ...context, progress: partOf(progress, 0, 0.7) }, snapshot, data, live);
    const fitting = partOf(progress, search?.trials.length ? 0.7 : 0.05, 0.9);
    const lineage = lineageOf(run, settings, params, memory);
    const warm = warmStartFrom(
      db,
      live && { record: live, table: `model_${live.id}`, warmth: live.warmth },
      lineage,
      data,
    );
    const { model, losses, paces } = await fitModel(workspace, data, params, { progress: fitting, warm });

    progress(0.9, 'storing the factors');
    await commit(async (tx) => {
      const warmth = warmthOf(model, lineage, data, paces, warm);
      await saveModel(
        tx,
        { datasetId: run.datasetId, runId: run.id, snapshotId: snapshot.id, search: memory, warmth },
        model,
      );
      return {
        report: { sweeps: losses.length, losses, warm: warm !== undefined, search, notices: [] },
        changes: {
          settings: { feedback: data.feedback, ...settings, model: { ...settings.model, ...settingsFrom(params) } },
        },
      };
    });
  });
