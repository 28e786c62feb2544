// Lists the public names of a build by asking its command, so the same code reads a release and today's source.
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { inTempDir, launch } from '../bench/measure.js';
import { ORIGIN, PAGES, SITE_FILE, startSite } from './site.js';

const TOKEN = 'surface';
const LISTINGS = ['pages', 'hosts', 'links', 'broken', 'changes', 'text', 'articles', 'misses'];
const ROUTES = ['/', '/healthz', '/metrics', '/api/public/articles', '/api/public/articles/1'];

/** Returns a function that runs the build in `root`, and gives its stdout. */
export function commandIn(root) {
  return async (...args) =>
    (await promisify(execFile)(process.execPath, [join(root, 'bin/dcrawl.js'), ...args.map(String)])).stdout;
}

/** Returns sorted lines such as "flag dcrawl crawl --delay" and "field export pages url". */
export function readSurface(root) {
  return inTempDir(async (dir) => {
    const dcrawl = commandIn(root);
    const site = await startSite();
    const siteFile = join(dir, 'tides.json');
    writeFileSync(siteFile, JSON.stringify(SITE_FILE));
    await dcrawl('crawl', '--sites', siteFile, '--link-graph', '--delay', 0, '--dir', dir, ...site.flags).finally(
      site.close,
    );
    const names = [
      ...(await commandsOf(dcrawl, [])),
      ...keysIn(readFileSync(join(root, 'config.example.ini'), 'utf8')),
      ...(await outputFieldsOf((...args) => dcrawl(...args, '--dir', dir))),
      ...(await servedBy(root, dir)),
      ...(await exportsOf(root)),
    ];
    return [...new Set(names)].sort();
  });
}

/** Returns those of the flags that their commands do not accept. One that the help leaves out is still parsed. */
export async function refusedFlags(root, names) {
  const refused = [];
  const commandOf = (name) => name.split(' ').slice(2, -1).join(' ');
  for (const command of new Set(names.map(commandOf))) {
    const own = names.filter((name) => commandOf(name) === command);
    // A command names the first flag that it does not know.
    const flags = [...own.map((name) => name.split(' ').at(-1)), '--the-end'];
    const required =
      { migrate: ['--to', 'x'], 'release publish': ['--key', 'x'], 'articles verify': ['--rpc', 'x'] }[command] ?? [];
    const { stderr } = await commandIn(root)(
      ...command.split(' '),
      ...required,
      ...flags.flatMap((flag) => [flag, 'x']),
    ).catch((error) => error);
    if (!stderr.includes("unknown option '--the-end'"))
      refused.push(
        ...own.filter((name) => stderr.includes(`'${name.split(' ').at(-1)}'`) || !stderr.includes('unknown option')),
      );
  }
  return refused;
}

async function commandsOf(dcrawl, words) {
  const help = await dcrawl(...words, '--help');
  const command = ['dcrawl', ...words].join(' ');
  const names = [`command ${command}`];
  for (const [, flags] of help.matchAll(/^ {2}((?:-\w, )?--[\w-]+)/gm))
    names.push(...flags.split(', ').map((flag) => `flag ${command} ${flag}`));
  for (const [, choices] of help.matchAll(/\(choices:([^)]*)\)/g))
    names.push(...choices.match(/\w+/g).map((choice) => `choice ${command} ${choice}`));
  for (const [, word] of (help.split('Commands:')[1] ?? '').matchAll(/^ {2}(?!help)([a-z]+)/gm))
    names.push(...(await commandsOf(dcrawl, [...words, word])));
  return names;
}

function keysIn(ini) {
  let section;
  return ini.split('\n').flatMap((line) => {
    section = /^\[(\w+)]/.exec(line)?.[1] ?? section;
    const key = /^;(\w+) =/.exec(line)?.[1];
    return key ? `key ${section}.${key}` : [];
  });
}

async function outputFieldsOf(dcrawl) {
  const names = [];
  for (const listing of LISTINGS) {
    // Scripts read CSV columns by position too.
    const columns = (await dcrawl('export', listing, '--csv')).split(/\r?\n/, 1)[0].split(',');
    names.push(...columns.map((column, i) => `column export ${listing} ${i + 1} ${column}`));
    const [row = '{}'] = (await dcrawl('export', listing)).split('\n').filter(Boolean);
    names.push(...Object.keys(JSON.parse(row)).map((field) => `field export ${listing} ${field}`));
  }
  await dcrawl('accounts', 'add', 'reader');
  for (const words of [['status'], ['ctl', 'show'], ['ctl', 'why', ORIGIN + PAGES[0]], ['accounts', 'list']]) {
    const row = JSON.parse((await dcrawl(...words, '--json')).split('\n', 1)[0]);
    names.push(...Object.keys(row).map((field) => `field ${words.slice(0, 2).join(' ')} ${field}`));
  }
  return names;
}

async function servedBy(root, dir) {
  const serve = launch(
    [process.execPath, join(root, 'bin/dcrawl.js'), 'serve', '--dir', dir, '--listen', '127.0.0.1:0'],
    {
      env: { DCRAWL_TOKEN: TOKEN },
    },
  );
  try {
    let url;
    while (!(url = /listening on ([^\s;]+)/.exec(serve.stderr)?.[1])) {
      if (serve.child.exitCode !== null) throw new Error(serve.stderr);
      await sleep(20);
    }
    const ask = (path, more) => fetch(url + path, { headers: { authorization: `Bearer ${TOKEN}` }, ...more });
    const names = [];
    for (const path of ROUTES) {
      const response = await ask(path);
      const text = await response.text();
      names.push(`route ${path} ${response.status}`);
      if (text.startsWith('{')) names.push(...Object.keys(JSON.parse(text)).map((field) => `field ${path} ${field}`));
      for (const [, metric] of text.matchAll(/^# TYPE (.*)/gm)) names.push(`metric ${metric}`);
    }
    const body = '{"jsonrpc": "2.0", "id": 1, "method": "rpc.discover"}';
    const { methods } = (await (await ask('/', { method: 'POST', body })).json()).result;
    for (const { name, params, result } of methods) {
      names.push(`method ${name}`, ...pathsIn(result.schema, `result ${name}`));
      for (const [i, param] of params.entries()) {
        const path = `param ${name} ${i + 1} ${param.name}`;
        names.push(...pathsIn(param.schema, path), ...(param.required ? [] : [`${path} is optional`]));
      }
    }
    return names;
  } finally {
    await serve.stop();
  }
}

/** Lists the fields of a JSON Schema, their enumerated values, and which of them a caller may leave out. */
function pathsIn({ properties = {}, required = [], items, anyOf = [], enum: values = [] }, path) {
  return [
    path,
    ...values.map((value) => `${path} = ${value}`),
    ...[...anyOf, ...[items ?? []].flat()].flatMap((schema) => pathsIn(schema, path)),
    ...Object.entries(properties).flatMap(([key, schema]) => [
      ...pathsIn(schema, `${path}.${key}`),
      ...(path.startsWith('param') && !required.includes(key) ? [`${path}.${key} is optional`] : []),
    ]),
  ];
}

async function exportsOf(root) {
  const { default: ts } = await import('typescript');
  const typings = ts.createSourceFile('', readFileSync(join(root, 'dist/index.d.ts'), 'utf8'), ts.ScriptTarget.Latest);
  const types = typings.statements
    .filter(({ name }) => name)
    .flatMap(({ name, members = [] }) => [name.text, ...members.map((member) => `${name.text}.${member.name.text}`)]);
  const values = Object.keys(await import(pathToFileURL(join(root, 'dist/index.js')).href));
  return [...types.map((name) => `type ${name}`), ...values.map((name) => `export ${name}`)];
}
