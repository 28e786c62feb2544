import { EXTENSIONS } from '../extensions/index.ts';
import type { Export } from '../results/exports/export.ts';
import { EXPORTS } from '../results/exports/registry.ts';

/** All the listings of `dcrawl export`: the core's, and those of the extensions. */
export const ALL_EXPORTS: Readonly<Record<string, Export>> = Object.assign(
  {},
  EXPORTS,
  ...EXTENSIONS.map(({ exports }) => exports),
);
