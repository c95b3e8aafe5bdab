import { createRequire } from 'node:module';
import { z } from 'zod';

const NAMED: Record<string, string> = { hourly: '0 * * * *', daily: '0 0 * * *', weekly: '0 0 * * 1' };

export interface Schedule {
  /** A cron expression, `hourly`, `daily`, `weekly` or `off`. */
  cron: string;
  /** Default: the server's. */
  timezone?: string;
}

function isCron(text: string): boolean {
  // Loaded here, since most commands never meet a schedule.
  const { createTask } = createRequire(import.meta.url)('node-cron') as typeof import('node-cron');
  try {
    const task = createTask(text, () => {});
    // An expression may be well formed and name a day that never comes.
    const hasTicks = task.getNextRuns(1).length > 0;
    task.destroy();
    return hasTicks;
  } catch {
    return false;
  }
}

function isTimezone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat('en', { timeZone }));
  } catch {
    return false;
  }
}

const error = 'must be hourly, daily, weekly, off, or a cron expression such as "30 4 * * *"';

export const schedule: z.ZodType<Schedule> = z.preprocess(
  (given) => (typeof given === 'string' ? { cron: given === 'false' ? 'off' : given } : given),
  z.strictObject({
    cron: z
      .string({ error })
      .default('hourly')
      .refine((text) => text === 'off' || Object.hasOwn(NAMED, text) || isCron(text), { error }),
    timezone: z.string().refine(isTimezone, { error: 'must be a time zone such as Europe/Berlin' }).optional(),
  }),
);

/** Nothing, if the schedule is off. */
export function cronOf({ cron, timezone }: Schedule = { cron: 'hourly' }): Schedule | undefined {
  return cron === 'off' ? undefined : { cron: NAMED[cron] ?? cron, timezone };
}
