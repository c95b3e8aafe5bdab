import type { Layer } from '../shared/config/layers.ts';
import type { CommonOptions } from './options.ts';

/** What the config file and the flags say, checked before anything is started. */
export interface Choices {
  datasetName: string | undefined;
  /** By dataset. */
  fileLayers: Map<string, Layer>;
  flagLayer: Layer;
}

const NO_SETTINGS: Layer = { config: {}, reset: [] };

export async function readChoices({ dataset, config, set }: CommonOptions): Promise<Choices> {
  const [{ checkDatasetName, readConfigFile }, { createLayer, parseAssignment }] = await Promise.all([
    import('../shared/config/file.ts'),
    import('../shared/config/layers.ts'),
  ]);
  const assignments = (set ?? []).map((assignment) => parseAssignment(assignment, '--set'));
  return {
    datasetName: dataset === undefined ? undefined : checkDatasetName(dataset),
    fileLayers: readConfigFile(config),
    flagLayer: createLayer(assignments, '--set', process.cwd()),
  };
}

/** A dataset's layers, the weaker first. */
export function layersOf({ fileLayers, flagLayer }: Choices, dataset: string): Layer[] {
  return [fileLayers.get(dataset) ?? NO_SETTINGS, flagLayer];
}
