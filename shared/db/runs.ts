import { and, desc, eq, sql } from 'drizzle-orm';
import { settingsOf } from '../config/settings.ts';
import type { RunReport, RunStatus } from '../reports.ts';
import { type Queryable, query } from './database.ts';
import { runs } from './schema.ts';

export type Run = typeof runs.$inferSelect;
export type RunRequest = Pick<Run, 'datasetId' | 'trigger' | 'config' | 'force'> & { search?: boolean };

export interface RunSummary {
  report: RunReport;
  startedAt: Date;
  finishedAt: Date | null;
}

/** Returns nothing if the dataset has an open run already. */
export async function createRun(db: Queryable, request: RunRequest): Promise<Run | undefined> {
  // Looking first keeps a waiting caller from using up run numbers.
  if (await latestRun(db, request.datasetId, 'running')) return undefined;
  const [run] = await db
    .insert(runs)
    .values({ ...request, settings: settingsOf(request.config) })
    .onConflictDoNothing()
    .returning();
  return run;
}

export async function findRun(db: Queryable, id: number): Promise<Run | undefined> {
  return (await db.select().from(runs).where(eq(runs.id, id)))[0];
}

export async function latestRun(db: Queryable, datasetId: number, status?: RunStatus): Promise<Run | undefined> {
  const [run] = await db
    .select()
    .from(runs)
    .where(and(eq(runs.datasetId, datasetId), status && eq(runs.status, status)))
    .orderBy(desc(runs.id))
    .limit(1);
  return run;
}

export async function updateRun(db: Queryable, id: number, changes: Partial<Run>): Promise<void> {
  await db.update(runs).set(changes).where(eq(runs.id, id));
}

/** Returns whether the run was still open. */
export async function closeRun(db: Queryable, id: number, status: RunStatus, reason: string | null): Promise<boolean> {
  const closed = await db
    .update(runs)
    .set({ status, reason, finishedAt: sql`clock_timestamp()` })
    .where(and(eq(runs.id, id), eq(runs.status, 'running')))
    .returning({ id: runs.id });
  return closed.length > 0;
}

const SUMMARIES = 'select report, started_at as "startedAt", finished_at as "finishedAt" from tastemill.run_history';

export async function findRunSummary(db: Queryable, id: number): Promise<RunSummary | undefined> {
  return (await query<RunSummary>(db, `${SUMMARIES} where run_id = $1`, id))[0];
}

/** Newest first. */
export function recentRuns(db: Queryable, dataset: string, limit: number): Promise<RunSummary[]> {
  return query<RunSummary>(db, `${SUMMARIES} where dataset = $1 order by run_id desc limit $2`, dataset, limit);
}
