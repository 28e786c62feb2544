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

test('docs/commands.md shows the help of every command', async () => {
  const pages = async (words) => {
    const { stdout } = await dcrawl([...words, '--help']);
    const commands = [...(stdout.split('Commands:')[1] ?? '').matchAll(/^ {2}(?!help)([a-z]+)/gm)];
    const below = await Promise.all(commands.map(([, word]) => pages([...words, word])));
    return [`## ${['dcrawl', ...words].join(' ')}\n\n\`\`\`\n${stdout}\`\`\`\n`, ...below.flat()];
  };
  await expect(['# Commands\n\nGenerated from `--help`.\n', ...(await pages([]))].join('\n')).toMatchFileSnapshot(
    '../../docs/commands.md',
  );
});
