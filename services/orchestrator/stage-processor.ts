import { type Job, UnrecoverableError } from 'bullmq';
import type { Database } from '../../shared/db/database.ts';
import { type Attempt, beginAttempt, saveProgress } from '../../shared/db/run-stages.ts';
import { closeRun, findRun } from '../../shared/db/runs.ts';
import { InputError, messageOf } from '../../shared/errors.ts';
import type { Logger } from '../../shared/log.ts';
import type { StageName } from '../../shared/reports.ts';
import type { Progress } from '../../shared/stage.ts';
import type { StageJob } from './flow.ts';
import type { JobThreads } from './job-threads.ts';

const REPORT_EVERY_MS = 150;
const CHECK_EVERY_MS = 500;

export interface Workshop {
  db: Database;
  threads: JobThreads;
  log: Logger;
}

/** Works one stage of a run. A job whose run has ended, or whose stage is done, has nothing to do. */
export async function processStage(
  { db, threads, log }: Workshop,
  stage: StageName,
  job: Job<StageJob>,
): Promise<string> {
  const { runId } = job.data;
  const isOpen = async (): Promise<boolean> => (await findRun(db, runId))?.status === 'running';
  const attempt = (await isOpen()) && (await beginAttempt(db, runId, stage));
  if (!attempt) return 'nothing to do';

  log.info({ runId, stage, attempt: attempt.attempt }, 'stage started');
  const stop = new AbortController();
  const reporter = progressReporter(db, job, attempt);
  const watch = setInterval(() => {
    findRun(db, runId).then(
      (run) => run?.status === 'failed' && stop.abort(),
      () => {},
    );
  }, CHECK_EVERY_MS);
  try {
    await threads.run(attempt, reporter.report, stop.signal);
    reporter.report(1, 'done');
    log.info({ runId, stage }, 'stage finished');
    return 'done';
  } catch (error) {
    if (stop.signal.aborted) return 'stopped';
    const isFinal = error instanceof InputError || job.attemptsMade + 1 >= (job.opts.attempts ?? 1);
    log[isFinal ? 'error' : 'warn'](
      { runId, stage, err: error },
      isFinal ? 'stage failed' : 'stage failed, and will be tried again',
    );
    if (isFinal) await closeRun(db, runId, 'failed', messageOf(error));
    else reporter.report(0, `trying again after: ${messageOf(error)}`);
    throw isFinal ? new UnrecoverableError(messageOf(error)) : error;
  } finally {
    clearInterval(watch);
    await reporter.finish();
  }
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
