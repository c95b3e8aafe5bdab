import type { Job } from 'bullmq';
import { beginTask, failTask, isWanted } from '../../shared/db/tasks.ts';
import type { TaskJob } from './flow.ts';
import { guarded, type Workshop } from './guarded.ts';

export function processTask({ db, threads, log }: Workshop, job: Job<TaskJob>): Promise<string> {
  const { taskId } = job.data;
  const guards = {
    log: log.child({ taskId }),
    isWanted: () => isWanted(db, taskId),
    giveUp: (reason: string) => failTask(db, taskId, reason),
  };
  return guarded(job, guards, async (signal) => {
    const attempt = (await guards.isWanted()) && (await beginTask(db, taskId));
    if (attempt) await threads.run(attempt, { signal });
  });
}
