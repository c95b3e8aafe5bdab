import { consistentRead } from '../../shared/db/database.ts';
import { saveModel } from '../../shared/db/models.ts';
import { getSnapshot, loadSnapshot } from '../../shared/db/snapshots.ts';
import { fitModel } from '../../shared/engine/fit.ts';
import { paramsFor, settingsFrom } from '../../shared/engine/params.ts';
import { profileOf } from '../../shared/engine/profile.ts';
import { withWorkspace } from '../../shared/engine/workspace.ts';
import { partOf, type Stage } from '../../shared/stage.ts';

/** Fits the model that will be served, on all of the snapshot. */
export const train: Stage<'train'> = ({ db, run, settings, threads, progress, commit }) =>
  withWorkspace(threads, async (workspace) => {
    const snapshot = await getSnapshot(db, run.snapshotId);
    const data = await consistentRead(db, (tx) => loadSnapshot(tx, workspace, snapshot));
    const params = paramsFor(profileOf(data), settings);
    const { model, losses } = await fitModel(workspace, data, params, partOf(progress, 0.05, 0.9));

    progress(0.9, 'storing the factors');
    await commit(async (tx) => {
      await saveModel(tx, run, snapshot.id, model);
      return {
        report: { sweeps: losses.length, losses, notices: [] },
        changes: {
          settings: { feedback: data.feedback, ...settings, model: { ...settings.model, ...settingsFrom(params) } },
        },
      };
    });
  });
