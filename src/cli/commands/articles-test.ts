import { existsSync, readFileSync } from 'node:fs';
import { parseNamedValues, readOverrides } from '../../config/load.ts';
import { seedUrl } from '../../config/value-types.ts';
import { extract, whyNotArticle } from '../../extensions/articles/extract/extract.ts';
import { readSites } from '../../extensions/articles/sites/site-files.ts';
import { siteFinder } from '../../extensions/articles/sites/site-finder.ts';
import type { Site } from '../../protocol/messages/articles.ts';
import { describeError, UsageError } from '../../runtime/errors.ts';
import { formatCount, printable } from '../../runtime/format.ts';
import { print } from '../../runtime/stdout.ts';
import { decode, detectEncoding } from '../../web/html/charset.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';

const SHOWN_LENGTH = 160;

export async function run(invocation: Invocation): Promise<number> {
  const [file, target] = invocation.args as [string, string];
  const sites = await readSites(file);
  const { url, html } =
    existsSync(target) || /^[./]|^[^/]*\.x?html?$/i.test(target)
      ? fromFile(target, sites)
      : await fromWeb(target, invocation);
  const site = sites.length === 1 ? sites[0] : siteFinder(sites)(new URL(url));
  if (!site) throw new UsageError(`no site in ${file} covers ${url}`);

  const objection = whyNotArticle(html, site);
  const { article, unmatched, matches } = extract(html, url, site);
  const shown = (value: string): string =>
    (value.length > SHOWN_LENGTH
      ? `${value.slice(0, SHOWN_LENGTH)}… (${formatCount(value.length, 'character')})`
      : value
    ).replace(/\s+/g, ' ');
  const rows: [string, string][] = [
    ['site', site.name],
    ['article', objection ? `NO: ${objection}` : 'yes'],
    ...matches.map(({ field, value, note }): [string, string] => [
      field.name,
      value === null ? `${field.isOptional ? 'none' : 'MISSING'}: ${note}` : shown(value) + (note && ` (${note})`),
    ]),
    ...Object.entries(site.template || !article ? {} : article).flatMap(([name, value]): [string, string][] =>
      name === 'fields' ? [] : [[name, value === null ? 'none' : shown(String(value))]],
    ),
    ...(unmatched && !matches.some(({ field }) => unmatched.startsWith(`${field.name}: `))
      ? [['problem', unmatched] as [string, string]]
      : []),
  ];
  const width = Math.max(...rows.map(([name]) => name.length));
  const json = {
    url,
    isArticle: !objection,
    objection: objection ?? null,
    unmatched: unmatched ?? null,
    article: article ?? null,
  };
  await print(
    (invocation.options.json ? [JSON.stringify(json)] : rows.map(([name, text]) => `${name.padEnd(width)}  ${text}`))
      .map((line) => `${printable(line)}\n`)
      .join(''),
  );
  return article && !objection ? EXIT.ok : EXIT.failed;
}

function fromFile(file: string, sites: readonly Site[]): { url: string; html: string } {
  if (sites.length > 1)
    throw new UsageError('a saved page does not say which site it is from; name the file of one site');
  try {
    const bytes = readFileSync(file);
    return { url: sites[0]!.urlBase, html: decode(bytes, detectEncoding(bytes, undefined)) };
  } catch (error) {
    throw new UsageError(`cannot read ${file} (${describeError(error)})`);
  }
}

/** Fetches the page by a crawl of one page, so that it is what a client would get. */
async function fromWeb(target: string, { sources }: Invocation): Promise<{ url: string; html: string }> {
  const href = seedUrl.parse(target);
  if (!href) throw new UsageError(`"${target}" is neither a file nor ${seedUrl.expected}`);
  const { streamPages } = await import('../../app/page-stream.ts');
  const given = await readOverrides(sources);
  const own = {
    'crawl.max_depth': '0',
    'crawl.sitemaps': 'false',
    'crawl.scope': 'all',
    'crawl.format': 'warc',
    'client.threads': '1',
    'articles.sites': '',
    'articles.replicas': '1',
    'server.database': '',
    'plugins.store': '',
    'crawl.seeds_file': '',
    'recrawl.continuous': 'false',
  };
  const fixed = Object.fromEntries(Object.entries(own).filter(([name, value]) => value || name in given));
  const overrides = { ...given, ...parseNamedValues(fixed) };
  for await (const page of streamPages({ urls: [href], overrides }, { log: { info() {}, warn() {} } }))
    return { url: page.url, html: page.text() };
  throw new Error(`${href} gave no page`);
}
