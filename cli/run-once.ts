import { attendRun } from '../services/orchestrator/attended-run.ts';
import { jobIdOf } from '../services/orchestrator/flow.ts';
import { queuesOf, settle } from '../services/orchestrator/workers.ts';
import type { Config } from '../shared/config/schema.ts';
import { ensureDataset, getDataset } from '../shared/db/datasets.ts';
import { findRun, findRunSummary } from '../shared/db/runs.ts';
import { createLogger } from '../shared/log.ts';
import { type RunReport, type RunStatus, STAGES } from '../shared/reports.ts';
import { EXIT } from './exit.ts';
import { interruption } from './interruption.ts';
import { ProgressView } from './output/progress.ts';
import { printRunSummary } from './output/run-summary.ts';
import { printSample } from './output/sample.ts';
import { note, printJson } from './output/terminal.ts';
import { withPipeline } from './pipeline.ts';
import type { Session } from './session.ts';

const EXIT_OF: Partial<Record<RunStatus, number>> = {
  published: EXIT.done,
  unchanged: EXIT.done,
  rejected: EXIT.refused,
};

export interface RunOrder {
  dataset: string;
  configure(remembered: Config): Config;
  force: boolean;
  search?: boolean;
  json: boolean;
}

/** Queues a run, works its jobs here, and prints how it went. */
export async function runOnce(session: Session, order: RunOrder): Promise<RunReport | undefined> {
  const { db } = session;
  const dataset = await ensureDataset(db, order.dataset);
  const view = new ProgressView();
  const runId = await withPipeline(session, queuesOf(STAGES), createLogger('silent'), async (queues) => {
    const id = await attendRun(db, queues, dataset.name, {
      request: async () => ({
        datasetId: dataset.id,
        trigger: 'command',
        config: order.configure((await getDataset(db, dataset.id)).config),
        force: order.force,
        search: order.search,
      }),
      onWaiting: (open) => view.say(`Waiting for run ${open.id} of "${dataset.name}" to end.`),
      onProgress: (stages) => view.show(stages),
      signal: interruption,
    });
    // A run that ends early leaves jobs with nothing to do. They are worked off, so that the queues stay empty.
    const isDrained = async (): Promise<boolean> =>
      ['completed', 'unknown'].includes(await queues.queue('publish').getJobState(jobIdOf(id, 'publish')));
    if ((await findRun(db, id))?.status !== 'failed') await settle(isDrained, 2000);
    return id;
  });

  const report = (await findRunSummary(db, runId))?.report;
  if (!report) return undefined;
  process.exitCode = interruption.aborted ? EXIT.interrupted : (EXIT_OF[report.status] ?? EXIT.failed);
  if (order.json) printJson(report);
  else printRunSummary(report);
  if (report.status === 'failed' || report.status === 'rejected')
    note(`Run ${runId} ${report.status === 'failed' ? 'failed' : 'was refused'}. ${report.reason}`);
  if (!order.json && report.status === 'published') await printSample(db, dataset);
  return report;
}
