import type { Job } from 'bullmq';
import type { Database } from '../../shared/db/database.ts';
import { type Attempt, beginAttempt, saveProgress } from '../../shared/db/run-stages.ts';
import { closeRun, findRun } from '../../shared/db/runs.ts';
import type { StageName } from '../../shared/reports.ts';
import type { Progress } from '../../shared/stage.ts';
import type { StageJob } from './flow.ts';
import { guarded, type Workshop } from './guarded.ts';

const REPORT_EVERY_MS = 150;

/** Works one stage of a run. A job whose run has ended, or whose stage is done, has nothing to do. */
export async function processStage(workshop: Workshop, stage: StageName, job: Job<StageJob>): Promise<string> {
  const { db, threads, queues } = workshop;
  const { runId } = job.data;
  const statusOf = async (): Promise<string | undefined> => (await findRun(db, runId))?.status;
  const attempt = (await statusOf()) === 'running' && (await beginAttempt(db, runId, stage));
  if (!attempt) return 'nothing to do';

  const log = workshop.log.child({ runId, stage });
  log.info({ attempt: attempt.attempt }, 'stage started');
  const reporter = progressReporter(db, job, attempt);
  const guards = {
    log,
    // A stage that has ended its run well may still be tidying up.
    isWanted: async () => (await statusOf()) !== 'failed',
    giveUp: (reason: string) => closeRun(db, runId, 'failed', reason),
    onRetry: (reason: string) => reporter.report(0, `trying again after: ${reason}`),
  };
  return guarded(job, guards, async (signal) => {
    await threads.run(attempt, {
      progress: reporter.report,
      enqueue: (kind, ids) => queues.addTasks(kind, ids),
      signal,
    });
    reporter.report(1, 'done');
    log.info('stage finished');
  }).finally(reporter.finish);
}

/** Passes the latest progress on to the run's record and to the job, one write at a time: BullMQ's log lines collide otherwise. */
function progressReporter(db: Database, job: Job, attempt: Attempt): { report: Progress; finish(): Promise<void> } {
  let latest: [share: number, note: string] | undefined;
  let lastLogged = 0;
  let writing: Promise<void> | undefined;
  const write = async (): Promise<void> => {
    if (!latest) return;
    const [share, note] = latest;
    latest = undefined;
    const isLogged = share === 1 || share === 0 || Date.now() - lastLogged > 1000;
    if (isLogged) lastLogged = Date.now();
    // Progress that cannot be written is no reason to fail the work.
    await Promise.allSettled([
      saveProgress(db, attempt, share, note),
      job.updateProgress(Math.round(100 * share)),
      isLogged && job.log(note),
    ]);
  };
  const timer = setInterval(() => {
    writing ??= write().finally(() => {
      writing = undefined;
    });
  }, REPORT_EVERY_MS);
  return {
    report(share, note) {
      latest = [share, note];
    },
    async finish() {
      clearInterval(timer);
      await writing;
      await write();
    },
  };
}
