import { parentPort, workerData } from 'node:worker_threads';
import { usableCpus } from '../../shared/config/environment.ts';
import { settingsOf } from '../../shared/config/settings.ts';
import { type Database, openDatabase, transaction } from '../../shared/db/database.ts';
import { type Attempt, finishAttempt, SupersededError } from '../../shared/db/run-stages.ts';
import { closeRun, findRun, updateRun } from '../../shared/db/runs.ts';
import { codeOf, InputError, messageOf } from '../../shared/errors.ts';
import type { StageName } from '../../shared/reports.ts';
import type { Stage } from '../../shared/stage.ts';
import type { ThreadMessage } from './job-threads.ts';

/** A thread that has grown the process by this much is ended after its job. */
const HEAVY_BYTES = 192 << 20;
const DISK_FULL = '53100';

export type StageLoaders = { [Name in StageName]: () => Promise<Stage<Name>> };

const send = (message: ThreadMessage): void => parentPort?.postMessage(message);

/** The job thread's side of `JobThreads`. */
export function serveJobs(stages: StageLoaders): void {
  let startingBytes: number | undefined;
  parentPort?.on('message', async (attempt: Attempt) => {
    startingBytes ??= process.memoryUsage.rss();
    const db = openDatabase(workerData.databaseUrl, `tastemill run ${attempt.runId} ${attempt.stage}`);
    try {
      await runStage(db, attempt, (await stages[attempt.stage]()) as Stage<StageName>);
      await db.$client.end();
      send({ kind: 'done', isHeavy: process.memoryUsage.rss() - startingBytes > HEAVY_BYTES });
    } catch (error) {
      send(error instanceof SupersededError ? { kind: 'done', isHeavy: true } : failureOf(error));
    }
  });
}

async function runStage(db: Database, attempt: Attempt, stage: Stage<StageName>): Promise<void> {
  const run = await findRun(db, attempt.runId);
  if (!run) throw new SupersededError();
  const settings = settingsOf(run.config);
  await stage({
    db,
    run,
    settings,
    threads: settings.train.threads ?? usableCpus(),
    progress: (share, note) => send({ kind: 'progress', share, note }),
    commit: (store) =>
      transaction(db, async (tx) => {
        const { report, changes, end } = await store(tx);
        await finishAttempt(tx, attempt, report);
        if (changes) await updateRun(tx, run.id, changes);
        if (end) await closeRun(tx, run.id, end.status, end.reason);
      }),
  });
}

function failureOf(error: unknown): ThreadMessage {
  const stack = error instanceof Error ? error.stack?.replaceAll('\0', '') : undefined;
  if (codeOf(error) !== DISK_FULL)
    return { kind: 'failed', message: messageOf(error), stack, isFinal: error instanceof InputError };
  const message = "The database's disk is full. Free some space or lower publish.keepModels, and run again.";
  return { kind: 'failed', message, stack, isFinal: true };
}
