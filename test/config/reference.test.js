// These tests write the reference files. After a change to the schema or the commands, run `npm test -- --update`.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readOverrides, resolveConfig } from '../../src/config/load.ts';
import { SCHEMA, SETTINGS } from '../../src/config/schema.ts';
import { dcrawl } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';

const bySection = (write) =>
  Object.keys(SCHEMA).map((section) =>
    write(
      section,
      SETTINGS.filter((each) => each.section === section),
    ),
  );
const keyOf = ({ name }) => name.split('.')[1];
const flagOf = ({ flag }) => flag?.split(' ')[0];

test('config.example.ini documents every key', async () => {
  const entry = (each) =>
    `# ${each.doc}${each.flag ? ` (${flagOf(each)})` : ''}\n;${keyOf(each)} = ${each.default}`.trimEnd();
  const sections = bySection((section, settings) => `[${section}]\n\n${settings.map(entry).join('\n\n')}\n`);
  const head =
    '# Every dcrawl setting, at its default. Remove the ";" before those you change, and run: dcrawl crawl -c FILE\n';
  await expect([head, ...sections].join('\n')).toMatchFileSnapshot('../../config.example.ini');
});

test('the values that config.example.ini shows are the defaults', async () => {
  const file = join(tempDir(), 'all.ini');
  writeFileSync(file, readFileSync(new URL('../../config.example.ini', import.meta.url), 'utf8').replace(/^;/gm, ''));
  const overrides = await readOverrides({ file, environment: {}, assignments: [], flags: [] });
  expect(Object.keys(overrides)).toHaveLength(SETTINGS.length);
  expect(resolveConfig(overrides)).toEqual(resolveConfig({}));
});

test('docs/settings.md lists every key', async () => {
  const code = (text) => (text ? `\`${text}\`` : '');
  const row = (each) => `| ${code(keyOf(each))} | ${code(flagOf(each))} | ${code(each.default)} | ${each.doc} |`;
  const table = (settings) =>
    `| Key | Flag | Default | Meaning |\n|---|---|---|---|\n${settings.map(row).join('\n')}\n`;
  const head =
    '# Settings\n\nGenerated from the schema. [Configuration](configuration.md) says where settings go and how values are written.\n';
  await expect(
    [head, ...bySection((section, settings) => `## [${section}]\n\n${table(settings)}`)].join('\n'),
  ).toMatchFileSnapshot('../../docs/settings.md');
});

/** Returns the help of a command and of all below it, with each option as an entry of its own. */
async function helpPages(words) {
  const { stdout } = await dcrawl([...words, '--help']);
  const [, head, options, tail] = /^(.*?)\nOptions:\n(.*?)(\nCommands:.*)?$/s.exec(stdout);
  const entries = options
    .replace(/^\n\S.*:\n/gm, '')
    .split(/^(?= {2}-)/m)
    .map((text) => ({ text, key: text.replace(/\s+/g, ' ') }));
  const commands = [...(tail ?? '').matchAll(/^ {2}(?!help)([a-z]+)/gm)];
  const below = await Promise.all(commands.map(([, word]) => helpPages([...words, word])));
  return [{ name: ['dcrawl', ...words].join(' '), head, entries, tail: tail ?? '' }, ...below.flat()];
}

/** Each group is the flags that its commands share, and that no earlier group of theirs has. */
const FLAG_GROUPS = {
  'General flags': ['status', 'extract'],
  'Log flags': ['crawl', 'ftp'],
  'Site flags': ['serve', 'check'],
  'Crawl flags': ['crawl', 'serve'],
  'Client flags': ['client start', 'client install'],
  'Store flags': ['cat', 'verify'],
  'Coordinator flags': ['status', 'ctl pause'],
};

test('docs/commands.md shows the help of every command, and the common flags once', async () => {
  const pages = await helpPages([]);
  const block = (text) => `\`\`\`\n${text}\`\`\`\n`;
  const textOf = (entries) => entries.map(({ text }) => text).join('');
  const groups = Object.entries(FLAG_GROUPS).map(([title, names]) => {
    const [first, second] = names.map((name) => pages.find((page) => page.name === `dcrawl ${name}`));
    const has = (page, entry) => page.entries.some(({ key }) => key === entry.key);
    const entries = first.entries.filter((entry) => has(second, entry));
    for (const page of pages.filter((each) => entries.every((entry) => has(each, entry)))) {
      page.entries = page.entries.filter((entry) => !has({ entries }, entry));
      page.links = [...(page.links ?? []), `[${title.toLowerCase()}](#${title.toLowerCase().replace(' ', '-')})`];
    }
    return `### ${title}\n\n${block(textOf(entries))}`;
  });
  const commands = pages.map(({ name, head, entries, tail, links }) => {
    const options = entries.length > 0 ? `\nOptions:\n${textOf(entries)}` : '';
    return `## ${name}\n\n${block(head + options + tail)}${links ? `\nIt takes the ${links.join(', ')}.\n` : ''}`;
  });
  const intro =
    '# Commands\n\nGenerated from `--help`. Flags that several commands take are listed once, under [Common flags](#common-flags).\n';
  await expect([intro, ...commands, '## Common flags\n', ...groups].join('\n')).toMatchFileSnapshot(
    '../../docs/commands.md',
  );
});
