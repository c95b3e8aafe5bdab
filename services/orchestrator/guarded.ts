import { type Job, UnrecoverableError } from 'bullmq';
import type { Database } from '../../shared/db/database.ts';
import { SupersededError } from '../../shared/db/run-stages.ts';
import { InputError, messageOf } from '../../shared/errors.ts';
import type { Logger } from '../../shared/log.ts';
import type { Queues } from './flow.ts';
import type { JobThreads } from './job-threads.ts';

const CHECK_EVERY_MS = 500;

export interface Workshop {
  db: Database;
  queues: Queues;
  threads: JobThreads;
  log: Logger;
}

export interface Guards {
  log: Logger;
  isWanted(): Promise<boolean>;
  /** Records a failure that will not be retried. */
  giveUp(reason: string): Promise<unknown>;
  onRetry?(reason: string): void;
}

/** Runs a job's work. It is stopped once nobody wants it, and a failure is retried unless the input is at fault. */
export async function guarded(job: Job, guards: Guards, work: (signal: AbortSignal) => Promise<void>): Promise<string> {
  const stop = new AbortController();
  const watch = setInterval(() => {
    guards.isWanted().then(
      (isWanted) => isWanted || stop.abort(),
      () => {},
    );
  }, CHECK_EVERY_MS);
  try {
    await work(stop.signal);
    return 'done';
  } catch (error) {
    if (stop.signal.aborted || error instanceof SupersededError) return 'stopped';
    const reason = messageOf(error);
    if (error instanceof InputError || job.attemptsMade + 1 >= (job.opts.attempts ?? 1)) {
      guards.log.error({ err: error }, 'job failed');
      await guards.giveUp(reason);
      throw new UnrecoverableError(reason);
    }
    guards.log.warn({ err: error }, 'job failed, and will be tried again');
    guards.onRetry?.(reason);
    throw new Error(reason);
  } finally {
    clearInterval(watch);
  }
}
