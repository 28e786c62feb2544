import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { closest } from 'fastest-levenshtein';
import { foldName } from '../../../config/legacy-ini.ts';
import { readUserFile } from '../../../config/lists/user-text.ts';
import { pattern, seedUrl } from '../../../config/value-types.ts';
import type { Site, TemplateField } from '../../../protocol/messages/articles.ts';
import { describeError, UsageError } from '../../../runtime/errors.ts';
import { parseHtmlTree } from '../../../web/html/document.ts';
import { selectAll } from '../../../web/html/selectors.ts';

export const STANDARD_FIELDS = ['title', 'contents', 'featuredImage', 'publishDate', 'author'];

/** Reads a file, or all the .json files of a folder. A file holds one site, a list of them, or one on each line. */
export async function readSites(path: string): Promise<Site[]> {
  const isFolder = statSync(path, { throwIfNoEntry: false })?.isDirectory();
  const files = isFolder
    ? readdirSync(path)
        .filter((name) => /^[^.].*\.jsonl?$/i.test(name))
        .sort()
        .map((name) => join(path, name))
    : [path];
  const sites: Site[] = [];
  for (const file of files) {
    const { text, isGuessed } = await readUserFile(file);
    if (isGuessed) throw new UsageError(`${file} is not Unicode, so its strings might never match; save it as UTF-8`);
    const values = valuesIn(text, file);
    for (const [i, value] of values.entries()) {
      const where = values.length > 1 ? `${file}, site ${i + 1}` : file;
      try {
        const site = parseSite(value);
        if (sites.some(({ urlBase }) => urlBase === site.urlBase))
          throw new Error(`another site has the urlBase ${site.urlBase}`);
        sites.push(site);
      } catch (error) {
        throw new UsageError(`${where}: ${describeError(error)}`);
      }
    }
  }
  if (sites.length === 0) throw new UsageError(`${path} holds no site${isFolder ? '; their files end in .json' : ''}`);
  return sites;
}

function valuesIn(text: string, file: string): unknown[] {
  try {
    return [JSON.parse(text) as unknown].flat();
  } catch (error) {
    try {
      return text
        .split('\n')
        .filter((line) => line.trim())
        .map((line) => JSON.parse(line) as unknown);
    } catch {
      const position = /position (\d+)/.exec(describeError(error))?.[1];
      const line = position ? ` line ${text.slice(0, Number(position)).split('\n').length}` : '';
      const hint = /escaped/.test(describeError(error)) ? '. Write a backslash twice.' : '';
      throw new UsageError(
        `${file}${line} is not JSON: ${describeError(error).replace(/ in JSON at position.*|\s+/gs, (match) => (match.includes('JSON') ? '' : ' '))}${hint}`,
      );
    }
  }
}

function parseSite(value: unknown): Site {
  const given = expectObject(value, 'a site', [
    'name',
    'urlBase',
    'logoUrl',
    'pageTypeClassifier',
    'extractorTemplate',
    'include',
    'exclude',
  ]);
  const urlBase = seedUrl.parse(expectString(given.urlBase, 'urlBase').trim());
  if (!urlBase) throw new Error(`urlBase is "${given.urlBase}"; expected ${seedUrl.expected}`);
  const lists = expectObject(given.pageTypeClassifier ?? {}, 'pageTypeClassifier', ['containsList', 'containsNotList']);
  const classifier = {
    has: expectStrings(lists.containsList, 'containsList'),
    lacks: expectStrings(lists.containsNotList, 'containsNotList'),
  };
  return {
    name: expectString(given.name, 'name').trim(),
    urlBase,
    logoUrl: given.logoUrl ? (URL.parse(expectString(given.logoUrl, 'logoUrl'), urlBase)?.href ?? null) : null,
    classifier: given.pageTypeClassifier ? classifier : null,
    template: given.extractorTemplate ? parseTemplate(given.extractorTemplate) : null,
    ...(given.include ? { include: expectPatterns(given.include, 'include') } : {}),
    ...(given.exclude ? { exclude: expectPatterns(given.exclude, 'exclude') } : {}),
  };
}

function expectPatterns(value: unknown, name: string): string[] {
  const patterns = expectStrings(value, name);
  const wrong = patterns.find((each) => !pattern.parse(each));
  if (wrong) throw new Error(`${name} has "${wrong}"; expected ${pattern.expected}`);
  return patterns;
}

function parseTemplate(value: unknown): Site['template'] {
  const { removeElements, ...fields } = expectObject(
    value,
    'extractorTemplate',
    ['removeElements', ...STANDARD_FIELDS],
    true,
  );
  const missing = ['title', 'contents'].find((name) => !fields[name]);
  if (missing) throw new Error(`extractorTemplate needs "${missing}"`);
  return {
    remove: expectStrings(removeElements, 'removeElements').map((selector) =>
      checkedSelector(selector, 'removeElements'),
    ),
    fields: Object.entries(fields).flatMap(([name, field]) => (field === null ? [] : parseField(name, field))),
  };
}

function parseField(name: string, value: unknown): TemplateField {
  if (!/^[\p{L}\d][\p{L}\d _.-]{0,99}$/u.test(name))
    throw new Error(`"${name}" cannot name a field; use letters, digits, "_" and "-"`);
  if (!Array.isArray(value) || value.length < 2 || value.length > 4)
    throw new Error(`${name} must be [selector, "text" or "html" or "attr:NAME", may be missing, regular expression]`);
  const [selector, written, isOptional, expression] = value as unknown[];
  const take = expectString(written, `the second item of ${name}`).replace(/\s/g, '').toLowerCase();
  if (!/^(?:text|html|attr:.+)$/.test(take))
    throw new Error(`${name} takes "${written}"; expected "text", "html" or "attr:NAME"`);
  if (typeof (isOptional ?? false) !== 'boolean') throw new Error(`the third item of ${name} must be true or false`);
  if (isOptional && (name === 'title' || name === 'contents'))
    throw new Error(`${name} is required, and may not be missing`);
  if (expression && !pattern.parse(expectString(expression, `the fourth item of ${name}`)))
    throw new Error(`the fourth item of ${name} is "${expression}"; expected a regular expression`);
  return {
    name,
    selector: checkedSelector(expectString(selector, `the selector of ${name}`), name),
    take,
    isOptional: Boolean(isOptional),
    pattern: (expression as string) || null,
  };
}

function checkedSelector(selector: string, owner: string): string {
  try {
    selectAll(parseHtmlTree(''), selector);
    return selector;
  } catch (error) {
    throw new Error(`the selector "${selector}" of ${owner} is not valid CSS (${describeError(error)})`, {
      cause: error,
    });
  }
}

/** Checks that a value is an object with known keys, which may be in any letter case. */
function expectObject(
  value: unknown,
  what: string,
  names: readonly string[],
  allowsOthers = false,
): Record<string, unknown> {
  if (!value || typeof value !== 'object' || Array.isArray(value)) throw new Error(`${what} must be a JSON object`);
  const entries = Object.entries(value).map(([key, member]) => {
    const name = names.find((each) => foldName(each) === foldName(key));
    if (!name && !allowsOthers)
      throw new Error(`unknown key "${key}" in ${what}; the nearest valid key is "${closest(key, names)}"`);
    return [name ?? key, member];
  });
  return Object.fromEntries(entries) as Record<string, unknown>;
}

function expectString(value: unknown, name: string): string {
  if (typeof value === 'string' && value.trim()) return value;
  throw new Error(`${name} ${value === undefined ? 'is missing' : 'must be a string that is not empty'}`);
}

function expectStrings(value: unknown, name: string): string[] {
  return [value ?? []].flat().map((each) => expectString(each, `each item of ${name}`));
}
