// The examples and the groups of flags in `--help`.
import type { Command, Option } from 'commander';

const examples = (...rows: [command: string, meaning: string][]): string => {
  const width = Math.max(...rows.map(([command]) => command.length));
  return rows.map(([command, meaning]) => `  ${command.padEnd(width)}  # ${meaning}\n`).join('');
};

export const EXAMPLES: Record<string, string> = {
  dcrawl: examples(
    ['dcrawl crawl https://example.org/', 'archive a site'],
    ['dcrawl export text', 'print the text of its pages'],
    ['dcrawl crawl --help', 'more examples, and the flags'],
  ),
  crawl: examples(
    ['dcrawl crawl https://example.org/', 'a whole site'],
    ['dcrawl crawl', 'resume it'],
    ['dcrawl crawl example.org/docs/ --scope prefix', 'one folder'],
    ['dcrawl crawl example.org --assets --format warc', 'to replay it later'],
    ['dcrawl crawl --seeds sites.csv --max-host-pages 9', 'sample many sites'],
    ['dcrawl crawl example.net --dir net --ui', 'a separate crawl, watched'],
  ),
  check: examples(['dcrawl check https://example.org/', 'find broken links']),
  serve: examples(
    ['dcrawl ftp &', 'the store'],
    ['dcrawl serve https://example.org/ &', 'the coordinator'],
    ['dcrawl client start', 'a client'],
  ),
  export: examples(
    ['dcrawl export pages --csv', 'what came of each URL'],
    ['dcrawl export text --out text.parquet', 'the main text'],
    ['dcrawl export wacz --out site.wacz', 'for a replay tool'],
  ),
  extract: examples(
    ['dcrawl extract site --mirror', 'to browse from the disk'],
    ['dcrawl extract notes --markdown', 'the text as .md files'],
  ),
  completion: examples(
    ['source <(dcrawl completion bash)', 'in ~/.bashrc'],
    ['source <(dcrawl completion zsh)', 'in ~/.zshrc'],
    ['dcrawl completion fish | source', 'in config.fish'],
  ),
};

/** The headings in their order, each with the settings under it. A command's own flags come first, under "Options:". */
const GROUPS: [heading: string, settings: RegExp][] = [
  [
    'What to fetch:',
    /^crawl\.(?:seeds_file|scope|include|exclude|tlds|max_|asset|documents|sitemaps|content_only|allow_|trap_limit)/,
  ],
  ['Politeness:', /^crawl\.(?:delay|host_|user_agent|from)/],
  ['What to keep:', /^crawl\.(?:save|format|link_graph|detect)/],
  ['JavaScript:', /^crawl\.render|^client\.browser/],
  ['Logins and headers:', /^login\.|^crawl\.(?:headers|auth)/],
  ['Revisits:', /^recrawl\./],
  ['Order:', /^strategy\./],
  ['News articles:', /^(?:articles|ledger)\./],
  ['The fleet:', /^scale\./],
  ['Addresses:', /^(?:server|ftp)\.|^client\.(?:server|ca|proxy)$/],
  ['This machine:', /^client\./],
  ['Plug-ins:', /^plugins\./],
  ['General:', /./],
];

export function headingFor(setting: string): string {
  return GROUPS.find(([, settings]) => settings.test(setting))![0];
}

/** Groups the items of a help page in the order of `GROUPS`. A few flags stay in one list. */
export function sortGroups<T extends Command | Option>(
  _all: T[],
  visible: T[],
  headingOf: (item: T) => string,
): Map<string, T[]> {
  const place = (item: T): number => GROUPS.findIndex(([heading]) => heading === headingOf(item));
  const groups = new Map<string, T[]>();
  for (const item of visible.toSorted((a, b) => place(a) - place(b))) {
    const heading = place(item) >= 0 && visible.length <= 15 ? 'Options:' : headingOf(item);
    groups.set(heading, [...(groups.get(heading) ?? []), item]);
  }
  return groups;
}
