import { isAbsolute, relative } from 'node:path';
import type { Input } from './inputs.ts';

/** What identifies an input among a dataset's sources. */
export function locationOf(input: Input): string {
  return 'query' in input ? `sql:${input.name}` : input.path;
}

/** A location as a person would type it here. */
export function shortLocation(location: string): string {
  const short = isAbsolute(location) ? relative(process.cwd(), location) : location;
  return short === '' || short.startsWith('..') ? location : short;
}
