import { UsageError } from '../runtime/errors.ts';
import { unquote } from './lists/user-text.ts';

/** One value for one setting, and where it was written. */
export interface Entry {
  section: string;
  key: string;
  value: string;
  where: string;
}

/**
 * Reads INI text. Common parsers cut a value at any ";", which users put between seed URLs, so here a comment after
 * a value needs a space before it, and " ; " before another URL is no comment. Indented lines continue a value.
 */
export function parseIni(text: string, file: string): Entry[] {
  const entries: Entry[] = [];
  let section = '';
  let open: { entry: Entry; indent: number } | undefined;

  for (const [index, written] of text.split('\n').entries()) {
    const where = `${file} line ${index + 1}`;
    const line = written.trim();
    if (!line || /^(?:[#;]|\/\/)/.test(line)) continue;
    const indent = written.length - written.trimStart().length;
    const heading = /^\[\s*([\w -]+?)\s*\]\s*(?:[#;].*)?$/.exec(line);
    const pair = /^["']?([\w.-]+(?: [\w-]+)*?)["']?\s*(=|:(?!\/\/))\s*(.*)$/s.exec(line);
    const startsSetting = pair?.[2] === '=' && /^[a-z][\w -]*$/i.test(pair[1]!);

    if (heading) {
      section = heading[1]!;
      open = undefined;
    } else if (open && indent > open.indent && !startsSetting) {
      open.entry.value += `\n${parseValue(line)}`;
    } else if (pair) {
      open = { entry: { section, key: pair[1]!, value: parseValue(pair[3]!), where }, indent };
      entries.push(open.entry);
    } else {
      throw new UsageError(`${where}: expected "key = value" or "[section]"`);
    }
  }
  return entries;
}

function parseValue(written: string): string {
  const quoted = /^("[^"]*"|'[^']*')\s*(?:#.*|;(?!\s*["']).*)?$/.exec(written)?.[1];
  if (quoted) return unquote(quoted);
  const comment = /(?:^|\s)(?:#|;(?!\s*["']?(?:https?:\/\/|[^\s;]+\.[^\s;.]+\s*(?:;|$))))/i.exec(written);
  return unquote(written.slice(0, comment?.index).trim());
}
