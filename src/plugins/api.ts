// The interfaces of plug-ins. They are public, so they may gain members and never lose any. The build ships this file
// as typings, so it imports nothing.

/** What every part may have. A module's default export is one part. */
export interface Part {
  /** Runs before first use, in each process or thread that uses the part. `options` holds `plugins.options`. */
  start?(options: Readonly<Record<string, string>>): void | Promise<void>;
  stop?(): void | Promise<void>;
}

export interface FoundLink {
  readonly kind: 'page' | 'seed' | 'asset' | 'sitemap' | 'probe';
  /** Links followed from a seed. */
  readonly depth: number;
  /** Redirects and the like in a row. */
  readonly hops: number;
  readonly nofollow?: boolean;
}

export interface UrlFilter extends Part {
  /**
   * Returns a word or two that say why the URL is not to be fetched, or nothing to let it pass. It cannot be `async`.
   */
  reasonToSkip(url: URL, link: FoundLink): string | undefined;
}

export interface FetchRequest {
  readonly url: URL;
  /** The request headers that dcrawl would send. */
  readonly headers: Readonly<Record<string, string>>;
  readonly signal: AbortSignal;
  /** A reply such as 503 is tried again, unless this is set. */
  readonly isLastTry: boolean;
  /** Fetches this URL as dcrawl would have. It does not follow a redirect. */
  fetch(): Promise<Response>;
  /** Fetches any URL and follows its redirects, each under robots.txt, its host's rate limit and the address check. */
  get(url: string | URL): Promise<Response>;
}

export interface Fetcher extends Part {
  /** Tells whether the fetcher wants a URL. Without this function it gets all. */
  matches?(url: URL, link: FoundLink): boolean;
  /** Fetches the page. It is called when robots.txt, the host's rate limit and the address check allow one request. */
  fetch(request: FetchRequest): Response | Promise<Response>;
}

export interface Resource {
  readonly url: string;
  /** In lower case and without parameters, such as `text/html`. */
  readonly mediaType: string;
  /** By their names in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  /** After content decoding. */
  readonly body: Uint8Array;
  /** The body, decoded as a browser would. */
  text(): string;
}

export interface Parsed {
  /** They may be relative. */
  links?: readonly (string | { href: string; kind?: 'page' | 'asset'; nofollow?: boolean; text?: string })[];
  /** What links are relative to, if not the URL. */
  base?: string;
  title?: string;
  /** For finding near-duplicates. */
  text?: string;
  /** Directives, as in a robots meta tag. */
  robots?: readonly string[];
  /** The character encoding of a document that is HTML. */
  encoding?: string;
}

export interface Parser extends Part {
  readonly mediaTypes: readonly string[];
  /** Finds the links and the title. The body is valid only until the result is returned. */
  parse(resource: Resource): Parsed | Promise<Parsed>;
}

export interface Page extends Resource {
  readonly status: number;
  readonly title: string | undefined;
  readonly depth: number;
  readonly fetchedAt: Date;
  /** Absolute and distinct, whether in scope or not. */
  readonly links: readonly string[];
}

export type Fields = Record<string, unknown>;

export interface PageProcessor extends Part {
  /** Returns fields for the page. They are kept as JSON, and are its `fields` in `export pages`. */
  process(page: Page): Fields | void | Promise<Fields | void>;
}

/** Gives each row a number. The lowest goes first, and the earlier found on a tie. */
export interface Order<Row> {
  /** Returns the row's priority. Null leaves URLs in the order that they were found, which costs no index. */
  priorityOf(row: Row, random: () => number): number | null;
}

export interface QueuedUrl {
  /** Rises in the order of finding. */
  readonly id: number;
  readonly url: string;
  readonly depth: number;
}

export interface WaitingHost {
  readonly id: number;
  readonly name: string;
  /** Its pages that are stored. */
  readonly done: number;
  /** Since when it may be asked, in milliseconds since 1970. */
  readonly readyAt: number;
}

export interface LiveClient {
  readonly id: string;
  /** `account/machine`, which outlives a restart. */
  readonly machine: string;
  readonly address: string | null;
  readonly location: string | null;
  readonly tlds: readonly string[];
}

/** Replaces those of the three choices that it has. None of its functions can be `async`. */
export interface Strategy extends Part {
  urlOrder?: Order<QueuedUrl>;
  hostOrder?: Order<WaitingHost>;
  /** Returns the clients that should get a host. An empty list means that any may. */
  assignment?<Client extends LiveClient>(host: WaitingHost, clients: readonly Client[]): Client[];
}

/** Where archives live. Names are relative, with "/" between folders. */
export interface Store extends Part {
  /** Resolves once the file is durable under `name`, which never shows a part of it. It must be safe to repeat. */
  put(name: string, file: string): Promise<void>;
  /**
   * Calls `use` with a local file that holds the archive. If there is none, it throws an error whose `code` is
   * `ENOENT`.
   */
  borrow<T>(name: string, use: (file: string) => Promise<T>): Promise<T>;
  /** Yields the names of the archives, some at a time. */
  list?(): AsyncIterable<string[]>;
  /** Throws unless a `put` could work now. */
  check?(): Promise<void>;
}

export interface Machine {
  /** Letters, digits, "-", "_" and ".", up to 80. Its clients are named `ID.0`, `ID.1` and so on. */
  readonly id: string;
  /** One that is `away`, such as in error or out of reach, is left alone. */
  readonly state: 'running' | 'starting' | 'suspended' | 'away';
  /** With `load`, the load average, this lets `startClient` be asked. */
  readonly cores?: number;
  readonly load?: number;
  /** The names of the running clients that `stopClient` can stop. */
  readonly clients?: readonly string[];
  /** It runs a client by itself whenever it is up. */
  readonly hasOwnClient?: boolean;
}

export interface ClientOrder {
  readonly name: string;
  /** For `DCRAWL_TOKEN`. */
  readonly token: string;
  /** For `dcrawl client start` or `install`. */
  readonly args: readonly string[];
}

/** Gives `dcrawl scale` machines. It has those of the optional functions that it can carry out. */
export interface Provider extends Part {
  /** Returns the machines that the fleet may use, and no others. */
  machines(): Promise<Machine[]>;
  startClient?(machine: string, client: ClientOrder): Promise<void>;
  /** Resolves once the client has stored its pages and ended. */
  stopClient?(machine: string, name: string): Promise<void>;
  /** Makes a machine with this id, which starts `client` by itself. */
  create?(machine: string, client: ClientOrder): Promise<void>;
  suspend?(machine: string): Promise<void>;
  resume?(machine: string): Promise<void>;
}
