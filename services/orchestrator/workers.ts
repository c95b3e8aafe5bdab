import { setTimeout as sleep } from 'node:timers/promises';
import type { Job } from 'bullmq';
import { closeRun } from '../../shared/db/runs.ts';
import { failTask } from '../../shared/db/tasks.ts';
import { messageOf } from '../../shared/errors.ts';
import type { QueueBackend } from '../../shared/queue/backend.ts';
import { STAGES, type StageName } from '../../shared/reports.ts';
import type { TaskKind } from '../../shared/tasks.ts';
import type { StageJob, TaskJob } from './flow.ts';
import type { Workshop } from './guarded.ts';
import { processStage } from './stage-processor.ts';
import { processTask } from './task-processor.ts';

export type QueueName = StageName | TaskKind;

/** A worker for a stage also takes the tasks that the stage hands out. */
const TASKS_OF: Partial<Record<StageName, TaskKind[]>> = { train: ['trial'] };

export function queuesOf(stages: readonly StageName[]): QueueName[] {
  return [...new Set(stages.flatMap((stage) => [stage, ...(TASKS_OF[stage] ?? [])]))];
}

export interface Workers {
  /** Stops taking jobs, and waits for those in hand. */
  close(): Promise<void>;
}

export function startWorkers(backend: QueueBackend, workshop: Workshop, names: readonly QueueName[]): Workers {
  const { db, log } = workshop;
  const workers = names.map((name) => {
    const stage = STAGES.find((one) => one === name);
    const process = (job: Job): Promise<string> =>
      stage ? processStage(workshop, stage, job) : processTask(workshop, job);
    const giveUp = ({ runId, taskId }: StageJob & TaskJob, reason: string): Promise<unknown> =>
      stage ? closeRun(db, runId, 'failed', reason) : failTask(db, taskId, reason);
    return (
      new backend.Worker(name, process, backend.options)
        .on('error', (error) => log.warn({ queue: name, err: error }, 'queue error'))
        // BullMQ itself fails a job whose workers keep dying, without calling the processor.
        .on('failed', (job, error) => {
          if (job?.finishedOn) giveUp(job.data, messageOf(error)).catch(() => {});
        })
    );
  });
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
