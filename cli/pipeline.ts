import { Queues } from '../services/orchestrator/flow.ts';
import { JobThreads } from '../services/orchestrator/job-threads.ts';
import { type QueueName, startWorkers } from '../services/orchestrator/workers.ts';
import type { Logger } from '../shared/log.ts';
import { packagePath } from '../shared/package-root.ts';
import { checkRedis, openQueueBackend } from '../shared/queue/backend.ts';
import type { Session } from './session.ts';

/** Runs `work` beside the queues, with workers for the named queues in this process. */
export async function withPipeline<T>(
  session: Session,
  names: readonly QueueName[],
  log: Logger,
  work: (queues: Queues) => Promise<T>,
): Promise<T> {
  if (session.redisUrl) await checkRedis(session.redisUrl);
  const backend = await openQueueBackend(session.db, session);
  const threads = new JobThreads(packagePath('dist/cli/job-thread.js'), session.databaseUrl);
  if (names.length > 0) threads.warmUp();
  const queues = new Queues(backend, (error) => log.warn({ err: error }, 'queue error'));
  const workers = startWorkers(backend, { db: session.db, queues, threads, log }, names);
  try {
    return await work(queues);
  } finally {
    await workers.close();
    await Promise.all([queues.close(), threads.close()]);
  }
}
