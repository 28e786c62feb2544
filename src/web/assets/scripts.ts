// Finds the files that a script names in ways that need no running of it.
import { parse } from 'es-module-lexer/js';

/** Anything else is a bare name, which only an import map can resolve. */
const SPECIFIER = /^(?:\.{0,2}\/|https?:\/\/)/;
/** How bundlers point at an image or a worker that lies beside a module. */
const BESIDE_MODULE = /\bnew URL\(\s{0,9}(["'`])([^"'`\s$]{1,2000})\1\s{0,9},\s{0,9}import\.meta\.url/g;

/** Returns a script's imports, also the dynamic ones with a fixed name. */
export function scriptUrls(source: string): string[] {
  if (!source.includes('import') && !source.includes('export')) return [];
  const beside = Array.from(source.matchAll(BESIDE_MODULE), (match) => match[2]!).filter(
    (href) => !/(?:^|\/)\.{0,2}$/.test(href),
  );
  try {
    const imports = parse(source)[0].flatMap((each) =>
      each.type === 'dynamic' && each.glob ? [] : (each.specifier ?? []),
    );
    return [...imports.filter((specifier) => SPECIFIER.test(specifier)), ...beside];
  } catch {
    // A browser runs nothing of a script that it cannot parse.
    return [];
  }
}

/** Returns the modules that an import map names. An entry for a whole folder names none. */
export function importMapUrls(json: string): string[] {
  const { imports, scopes } = asObject(parseJson(json));
  const targets = [imports, ...Object.values(asObject(scopes))].flatMap((map) => Object.values(asObject(map)));
  return targets.filter((href): href is string => typeof href === 'string' && !href.endsWith('/'));
}

/** Returns the images of a web app manifest. Other JSON has none. */
export function manifestUrls(json: string): string[] {
  const { icons, screenshots, shortcuts } = asObject(parseJson(json));
  const images = [icons, screenshots, ...[shortcuts].flat().map((shortcut) => asObject(shortcut).icons)].flat();
  return images.map((image) => asObject(image).src).filter((href) => typeof href === 'string');
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function asObject(value: unknown): Record<string, unknown> {
  return typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : {};
}
