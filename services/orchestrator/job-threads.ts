// Jobs compute on threads of their own. The main thread stays free to renew BullMQ's locks and to answer requests, and a
// job can be stopped at any point.
import { Worker } from 'node:worker_threads';
import type { Attempt } from '../../shared/db/run-stages.ts';
import { InputError } from '../../shared/errors.ts';
import type { Progress } from '../../shared/stage.ts';

export type ThreadMessage =
  | { kind: 'progress'; share: number; note: string }
  | { kind: 'done'; isHeavy: boolean }
  | { kind: 'failed'; message: string; stack?: string; isFinal: boolean };

export class JobThreads {
  readonly #entry: string;
  readonly #databaseUrl: string;
  readonly #all = new Set<Worker>();
  #idle: Worker[] = [];

  /** @param entry A script that calls `serveJobs`. */
  constructor(entry: string, databaseUrl: string) {
    this.#entry = entry;
    this.#databaseUrl = databaseUrl;
  }

  /** Starts a thread ahead of need, so that its modules are loaded by the time a job comes. */
  warmUp(): void {
    if (this.#idle.length === 0) this.#idle.push(this.#start());
  }

  async run(attempt: Attempt, progress: Progress, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    const thread = this.#idle.pop() ?? this.#start();
    const { promise, resolve, reject } = deferred<boolean>();
    const onAbort = (): void => reject(signal.reason);
    const onExit = (): void => reject(new Error("The job's thread ended early"));
    const onMessage = (message: ThreadMessage): void => {
      if (message.kind === 'progress') progress(message.share, message.note);
      else if (message.kind === 'done') resolve(message.isHeavy);
      else reject(Object.assign(new (message.isFinal ? InputError : Error)(message.message), { stack: message.stack }));
    };
    signal.addEventListener('abort', onAbort);
    thread.on('message', onMessage).on('error', reject).on('exit', onExit).postMessage(attempt);
    let isReusable = false;
    try {
      isReusable = !(await promise);
    } finally {
      signal.removeEventListener('abort', onAbort);
      thread.off('message', onMessage).off('error', reject).off('exit', onExit);
      // Ending a thread is the one sure way to give its memory back.
      if (isReusable) this.#idle.push(thread);
      else await thread.terminate();
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#all].map((thread) => thread.terminate()));
  }

  #start(): Worker {
    const thread = new Worker(this.#entry, { workerData: { databaseUrl: this.#databaseUrl }, execArgv: [] });
    this.#all.add(thread);
    return thread
      .on('error', () => {})
      .on('exit', () => {
        this.#all.delete(thread);
        this.#idle = this.#idle.filter((other) => other !== thread);
      });
  }
}

function deferred<T>(): { promise: Promise<T>; resolve(value: T): void; reject(error: unknown): void } {
  let settle = { resolve(_value: T) {}, reject(_error: unknown) {} };
  const promise = new Promise<T>((resolve, reject) => {
    settle = { resolve, reject };
  });
  return { promise, ...settle };
}
