import { join } from 'node:path';
import type { Command } from 'commander';
import { homeFolder } from '../../shared/config/environment.ts';
import { applyLayers } from '../../shared/config/layers.ts';
import type { Config } from '../../shared/config/schema.ts';
import { layersOf } from '../choices.ts';
import { DEMO_DATASET } from '../choose-dataset.ts';
import { writeDemoFiles } from '../demo/files.ts';
import type { CommonOptions } from '../options.ts';
import { indent, note, print } from '../output/terminal.ts';
import { withSession } from '../session.ts';

export function addDemo(program: Command): void {
  const command = program.command('demo').description('make sample data and run it');
  command.action(async () => {
    const options = command.optsWithGlobals<CommonOptions>();
    const loading = import('../run-once.ts');
    await withSession(
      options,
      async (session) => {
        const dataset = session.datasetName ?? DEMO_DATASET;
        const config = writeDemoFiles(join(homeFolder(), 'demo'));
        note('The demo runs on generated data: its listeners, artists and play counts are all invented.');
        const configure = (remembered: Config): Config =>
          applyLayers(remembered, { config, reset: [] }, ...layersOf(session, dataset));
        await (await loading).runOnce(session, {
          dataset,
          configure,
          force: false,
          alwaysShowsSample: true,
          json: options.json ?? false,
        });
        if (options.json || process.exitCode) return;
        const start = process.env.npm_lifecycle_event === 'start' ? 'npm start --' : 'tastemill';
        const next = [`recommend listener-7 --dataset ${dataset}`, 'serve', 'run YOUR_FILE', '--help'].map(
          (args) => `${start} ${args}`,
        );
        print('', 'Next, try:', indent(next));
      },
      { handlesInterruption: true },
    );
  });
}
