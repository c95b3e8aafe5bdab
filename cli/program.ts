import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { packagePath } from '../shared/package-root.ts';
import { addDemo } from './commands/demo.ts';
import { addEvaluate } from './commands/evaluate.ts';
import { addExport } from './commands/export.ts';
import { addHistory } from './commands/history.ts';
import { addInspect } from './commands/inspect.ts';
import { addMigrate } from './commands/migrate.ts';
import { addPredict } from './commands/predict.ts';
import { addRecommend } from './commands/recommend.ts';
import { addRun } from './commands/run.ts';
import { addRuns } from './commands/runs.ts';
import { addSimilar } from './commands/similar.ts';
import { addSources } from './commands/sources.ts';
import { addSql } from './commands/sql.ts';
import { addTune } from './commands/tune.ts';
import { collect } from './options.ts';

const COMMANDS: Record<string, ((program: Command) => void)[]> = {
  'Train:': [addDemo, addRun, addInspect],
  'Judge:': [addEvaluate, addTune],
  'Look up:': [addRecommend, addSimilar, addHistory, addPredict, addExport, addSql],
  'Upkeep:': [addRuns, addSources, addMigrate],
};

export function createProgram(): Command {
  const { version, description } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8'));
  const program = new Command('tastemill')
    .description(description)
    .version(version)
    .option('--dataset <name>', 'the dataset (default: the only one, else "default")')
    .option('--config <file>', 'the settings file (default: tastemill.yaml, if it is there)')
    .option('--set <key=value>', 'a dataset setting, such as model.rank=64; repeatable', collect)
    .option('--json', 'print the result as JSON')
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('Add --help to see the usage.')
    .exitOverride();
  for (const [heading, commands] of Object.entries(COMMANDS)) {
    program.commandsGroup(heading);
    for (const add of commands) add(program);
  }
  return program;
}
