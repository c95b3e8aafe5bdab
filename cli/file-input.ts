import type { FileInput } from '../shared/config/inputs.ts';
import { createLayer } from '../shared/config/layers.ts';
import { type ReadFlags, readOptionsOf } from './options.ts';

/** A file named on the command line, with the reading flags checked. */
export function fileInputOf(path: string, flags: ReadFlags): FileInput {
  const { config } = createLayer([['sources', { path, ...readOptionsOf(flags) }]], 'The command line', process.cwd());
  return config.sources?.[0] as FileInput;
}
