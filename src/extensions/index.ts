import type { Extension } from '../extension-api/extension.ts';
import { articlesExtension } from './articles/index.ts';
import { fleetExtension } from './fleet/index.ts';

/**
 * The extensions that attach to the core. The dashboard shows what they give it, and the simulation only uses the core.
 */
export const EXTENSIONS: readonly Extension[] = [articlesExtension, fleetExtension];
