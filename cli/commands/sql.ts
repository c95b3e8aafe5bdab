import type { Command } from 'commander';
import type { QueryArrayResult } from 'pg';
import { InputError, messageOf } from '../../shared/errors.ts';
import type { CommonOptions } from '../options.ts';
import { print, printJson, table } from '../output/terminal.ts';
import { withSession } from '../session.ts';

const BIGINT = 20;

export function addSql(program: Command): void {
  const command = program.command('sql').description("run a query on Tastemill's database").argument('<query>');
  command.action((text: string) => {
    const options = command.optsWithGlobals<CommonOptions>();
    return withSession(options, async ({ db }) => {
      const results = await db.$client.query({ text, rowMode: 'array' }).catch((error: { hint?: string }) => {
        const advice =
          error.hint ?? 'The views are tastemill.recommendations, .similar_items, .popular_items and .run_history.';
        throw new InputError(`The query failed: ${messageOf(error)}. ${advice}`);
      });
      // Several statements give several results, of which the last is shown.
      const { fields, rows, command: verb, rowCount } = [results].flat().at(-1) as QueryArrayResult<unknown[]>;
      // The driver gives a bigint, such as count(*), as text.
      const typed = (cell: unknown, i: number): unknown =>
        fields[i].dataTypeID === BIGINT && cell !== null && Number.isSafeInteger(Number(cell)) ? Number(cell) : cell;
      if (options.json)
        printJson(rows.map((row) => Object.fromEntries(row.map((cell, i) => [fields[i].name, typed(cell, i)]))));
      else if (fields.length === 0) print(`${verb ?? ''} ${rowCount ?? ''}`.trim());
      else
        print(
          ...table(
            fields.map(({ name }) => name),
            rows.map((row) => row.map(textOf)),
            Infinity,
          ),
        );
    });
  });
}

function textOf(cell: unknown): string {
  if (cell instanceof Date) return cell.toISOString();
  return typeof cell === 'object' && cell !== null ? JSON.stringify(cell) : String(cell ?? '');
}
