import { setTimeout as sleep } from 'node:timers/promises';
import { closeRun } from '../../shared/db/runs.ts';
import { messageOf } from '../../shared/errors.ts';
import type { QueueBackend } from '../../shared/queue/backend.ts';
import type { StageName } from '../../shared/reports.ts';
import type { StageJob } from './flow.ts';
import { processStage, type Workshop } from './stage-processor.ts';

export interface Workers {
  /** Stops taking jobs, and waits for those in hand. */
  close(): Promise<void>;
}

export function startWorkers(backend: QueueBackend, workshop: Workshop, stages: readonly StageName[]): Workers {
  const { db, log } = workshop;
  const workers = stages.map((stage) =>
    new backend.Worker<StageJob>(stage, (job) => processStage(workshop, stage, job), backend.options)
      .on('error', (error) => log.warn({ stage, err: error }, 'queue error'))
      // BullMQ itself fails a job whose workers keep dying, without calling the processor.
      .on('failed', (job, error) => {
        if (job?.finishedOn) closeRun(db, job.data.runId, 'failed', messageOf(error)).catch(() => {});
      }),
  );
  return {
    async close() {
      await Promise.all(workers.map((worker) => worker.close()));
    },
  };
}

/** Waits, for a bounded time, until `isDone`. */
export async function settle(isDone: () => Promise<boolean>, mostMs: number): Promise<void> {
  for (const deadline = Date.now() + mostMs; Date.now() < deadline && !(await isDone()); ) await sleep(10);
}
