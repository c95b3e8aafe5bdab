import { and, desc, eq, lt } from 'drizzle-orm';
import type { Database } from '../../shared/db/database.ts';
import { closeRun, createRun, type Run, type RunRequest } from '../../shared/db/runs.ts';
import { runs } from '../../shared/db/schema.ts';
import { messageOf } from '../../shared/errors.ts';
import { flowOf, type Queues } from './flow.ts';

/** Records a run and queues its five jobs. Returns nothing if the dataset has an open run already. */
export async function startRun(
  db: Database,
  queues: Queues,
  dataset: string,
  request: RunRequest,
): Promise<Run | undefined> {
  const run = await createRun(db, request);
  if (run) await queueRun(db, queues, dataset, run);
  return run;
}

export async function queueRun(db: Database, queues: Queues, dataset: string, run: Run): Promise<void> {
  try {
    const [previous] = await db
      .select()
      .from(runs)
      .where(and(eq(runs.datasetId, run.datasetId), lt(runs.id, run.id)))
      .orderBy(desc(runs.id))
      .limit(1);
    if (previous?.status === 'failed') await queues.removeFlow(previous.id);
    await queues.addFlow(flowOf({ runId: run.id, dataset }));
  } catch (error) {
    await closeRun(db, run.id, 'failed', `Its jobs could not be queued: ${messageOf(error)}`);
    throw error;
  }
}
