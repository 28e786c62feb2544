// The messages that client and coordinator exchange. Only the JSON-RPC code loads this file; the rest imports its
// types.
import * as z from 'zod/mini';
import { MAX_FIELDS_LENGTH } from '../api.ts';
import { ExtractionSpec, Vote } from './articles.ts';
import { Cookie, LoginCheck, SiteLogin } from './logins.ts';
import { ABORT, actionHint, amount, count, doc, sha256, text } from './primitives.ts';
import { ROLES } from './roles.ts';

const kind = z.enum(['page', 'seed', 'asset', 'sitemap', 'probe']);
const small = z.int().check(z.gte(0, ABORT), z.lte(1e9, ABORT));
const reason = z.string().check(z.regex(/^[a-z][a-z\d-]{0,39}$/, ABORT));
const name = (): z.ZodMiniString<string> => z.string().check(z.regex(/^[\w.:-]{1,100}$/, ABORT));
const share = (): z.ZodMiniNumber<number> => z.number().check(z.gte(0, ABORT), z.lte(1, ABORT));
const clientId = doc(name(), 'A name that the client makes up anew for each run.');

export const Link = z.object({
  url: doc(z.string(), 'An absolute http or https URL. Others are ignored.'),
  kind: z._default(kind, 'page'),
  depth: doc(z._default(small, 1), 'Links followed from a seed.'),
  hops: doc(z._default(small, 0), 'Redirects, nested sitemaps and stylesheet imports in a row.'),
  nofollow: z.optional(z.boolean()),
  modifiedAt: doc(z.optional(amount()), "A sitemap's lastmod, in milliseconds since 1970."),
  referer: doc(z.optional(text(4096)), 'For an asset, the document that needs it.'),
  hints: z.optional(
    z.object({
      action: doc(z.optional(actionHint()), 'What its markup says that it does.'),
      isSuspect: doc(z.optional(z.boolean()), 'It may be part of a trap.'),
      isListed: doc(z.optional(z.boolean()), 'A sitemap lists it. Only `dcrawl check` needs this.'),
    }),
  ),
});

export const Outlinks = doc(
  z.object({
    id: count(),
    relevance: doc(z.optional(share()), 'How far the page is on the topic of `focus`.'),
    links: z.array(
      z.object({
        url: z.string(),
        text: z._default(text(500), ''),
        relevance: doc(z.optional(share()), 'The same for its anchor text and the words around it.'),
      }),
    ),
  }),
  "All of a page's links, known or not, for the link graph. Send them after its new links, and before its outcome.",
);

const validators = { etag: z.optional(text(1000)), lastModified: z.optional(text(100)) };

export const Task = z.object({
  id: count(),
  url: z.string(),
  kind,
  depth: count(),
  hops: count(),
  attempts: doc(count(), 'Tries so far that failed and were charged to the URL.'),
  known: doc(
    z.optional(
      z.object({
        sha256: sha256(),
        ...validators,
        record: doc(
          z.optional(z.object({ id: z.string(), url: z.string(), fetchedAt: amount(), payloadSha256: sha256() })),
          'Its WARC record.',
        ),
      }),
    ),
    'The stored version, on a revisit.',
  ),
  isSuspect: doc(z.optional(z.boolean()), 'It is to be skipped if its pattern turns out to be a trap.'),
  referer: doc(
    z.optional(z.string()),
    'For an asset, the document that needs it. Shorten it for another origin, as browsers do.',
  ),
  isOutside: doc(
    z.optional(z.boolean()),
    "It is outside the scope: a seed's redirect, or a link that is only checked.",
  ),
  duty: z.optional(ExtractionSpec),
});

export const Capture = doc(
  z.object({
    url: doc(z.optional(text(70_000)), 'The URL that gave this response, if a redirect changed its spelling.'),
    archive: doc(
      z.string().check(z.maxLength(700, ABORT), z.regex(/^(?:\w[\w.-]*\/)*\w[\w.-]*$/, ABORT)),
      'Relative to the store.',
    ),
    entry: doc(text(1000), 'The name in the tarball, or the WARC-Record-ID.'),
    offset: doc(z.optional(count()), 'Where the record starts in a WARC file.'),
    length: z.optional(count()),
    status: small,
    contentType: z.nullable(text(1000)),
    bytes: doc(count(), 'The size of the body after content decoding.'),
    sha256: doc(sha256(), 'Of the body after content decoding.'),
    entrySha256: doc(
      z.optional(sha256()),
      'Of what is stored, where that differs: parsed XML, or a still encoded WARC payload.',
    ),
    saved: z._default(z.enum(['raw', 'parsed', 'rendered', 'revisit']), 'raw'),
    title: z._default(z.nullable(text(2000)), null),
    noindex: z._default(z.boolean(), false),
    fetchedAt: doc(amount(), 'Milliseconds since 1970.'),
    fields: doc(
      z.optional(
        z.record(text(100), z.unknown()).check(
          z.refine((all) => JSON.stringify(all).length <= MAX_FIELDS_LENGTH, {
            ...ABORT,
            error: 'the fields are too large',
          }),
        ),
      ),
      'What page processors added.',
    ),
  }),
  'A response that is durable in the store.',
);

export const Outcome = z
  .object({
    id: doc(count(), "The URL's id in the job."),
    state: doc(z.enum(['done', 'failed', 'skipped', 'queued']), '`queued` hands the URL back.'),
    reason: z.optional(reason),
    detail: z.optional(text(2000)),
    status: z.optional(small),
    attempts: z.optional(small),
    location: doc(z.optional(text(70_000)), 'Where a redirect leads. It is sent as a link too.'),
    setCookie: doc(
      z.optional(z.boolean()),
      'The redirect set a new cookie, so a page that sent us here is worth another try.',
    ),
    fetchedAt: doc(z.optional(amount()), 'When the request was made. It tells one visit from the next.'),
    ...validators,
    unchanged: doc(z.optional(z.boolean()), 'A revisit found the known version, and needs no capture.'),
    truncated: doc(z.optional(z.boolean()), 'The stored body ends early, as it did on every try.'),
    simhash: doc(
      z.optional(z.string().check(z.regex(/^[0-9a-f]{16}$/, ABORT))),
      "Of the page's text, where the settings ask for it.",
    ),
    canonical: doc(z.optional(text(2000)), "The page's `rel=canonical`, if that is not its own URL."),
    isLoginPage: doc(z.optional(z.boolean()), 'It is a seed that asks for a login.'),
    captures: doc(z.optional(z.array(Capture)), 'The last is the page; any before it are redirects on the way.'),
  })
  .check(
    z.refine(({ state, captures, unchanged }) => state !== 'done' || Boolean(captures?.length || unchanged), {
      ...ABORT,
      error: 'a done page needs a capture',
    }),
    z.refine(({ state, unchanged }) => state === 'done' || !unchanged, {
      ...ABORT,
      error: 'only a done page is unchanged',
    }),
    z.refine(({ state, reason }) => state === 'done' || state === 'queued' || Boolean(reason), {
      ...ABORT,
      error: 'a URL that is not stored needs a reason',
    }),
  );

export const HostState = doc(
  z.object({
    delayMs: doc(amount(), 'The delay in force, with Crawl-delay and the adaptive delay.'),
    crawlDelayMs: amount(),
    latencyMs: doc(z.optional(amount()), 'Its recent response time.'),
    address: z.optional(text(50)),
    strikes: doc(small, 'Failed contacts in a row, from a client that reports no `outage`.'),
    origins: doc(z.array(text(300)).check(z.maxLength(16, ABORT)), 'Origins of this host that have answered.'),
    controlUrl: doc(z.optional(text(2000)), 'The page that last worked.'),
    checkedOrigin: doc(z.optional(text(300)), 'Set if the last request was a check that found this origin up.'),
    loginCheck: z.optional(LoginCheck),
    patterns: doc(
      z.optional(z.array(z.tuple([text(300), small, small])).check(z.maxLength(40, ABORT))),
      'Patterns of URLs, each with its pages in a row that brought nothing new, and that brought little or nothing.',
    ),
  }),
  'What one lease of a host passes to the next.',
);

const outage = { origin: text(300), reason, detail: text(500) };

export const HostOutage = doc(
  z.object({
    ...outage,
    wasUp: doc(z.boolean(), 'The origin has worked before in this crawl.'),
    isUnreachable: doc(z.boolean(), 'It took no connection, or stayed silent.'),
    isPermanent: doc(z.boolean(), 'Waiting is unlikely to help, as with an unknown name or a bad certificate.'),
  }),
  'An origin of the host is down. Send it with `release`: the URLs stay queued, and a later lease probes the origin.',
);

export const HostStop = doc(
  z.object({ reason, detail: text(500) }),
  'No more is to be asked of the host in this run, as when its login is lost. Its URLs fail with this reason.',
);

export const Landing = doc(
  z.object({ id: count(), hasSubpages: doc(z.boolean(), 'It links to pages under its own path.') }),
  "A page outside the scope at which a seed's redirects have ended. Send it no later than the page's links.",
);

export const Report = z.object({
  lease: count(),
  cookies: doc(z.optional(z.array(Cookie)), 'The cookies that the site has set or deleted.'),
  hasLoggedIn: doc(z.optional(z.boolean()), "The lease's login form was accepted."),
  loginDomains: doc(
    z.optional(z.array(text(300))),
    'The domains of the cookies that were set while logging in. They count as logged in too.',
  ),
  records: doc(
    z.optional(z.array(Capture)),
    "Stored responses that are no URL's outcome, such as robots.txt. Each needs its `url`.",
  ),
  landings: z.optional(z.array(Landing)),
  links: z._default(z.array(z.compile(Link)), []),
  outlinks: z.optional(z.array(Outlinks)),
  votes: z.optional(z.array(Vote)),
  outcomes: z._default(z.array(Outcome), []),
  settled: doc(z.optional(count()), 'URLs of this lease that need no more fetching, in total. It draws refills.'),
  bytes: doc(z.optional(count()), 'Body bytes received under this lease, in total.'),
  waitMs: doc(z.optional(amount()), 'Time until the host may be asked again.'),
  memory: z.optional(HostState),
  outage: z.optional(HostOutage),
  stop: z.optional(HostStop),
  recovered: doc(
    z.optional(z.array(text(300)).check(z.maxLength(16, ABORT))),
    "Origins among the lease's `outages` that have answered.",
  ),
  release: doc(z.optional(z.boolean()), 'Ends the lease. URLs without an outcome return to the front of the queue.'),
});

export const Settings = doc(
  z.object({
    userAgent: z.string(),
    from: z.string(),
    robots: z.boolean(),
    robotsToken: z.string(),
    robotsTokens: doc(
      z._default(z.array(z.string()), []),
      '`robotsToken`, and then the names to obey where a site does not know that.',
    ),
    sitemaps: z.boolean(),
    assets: z.boolean(),
    documents: z.boolean(),
    contentOnly: z._default(z.boolean(), false),
    allowActions: z._default(z.boolean(), false),
    holdsLogins: doc(z._default(z.boolean(), false), 'The crawl holds a login for some site.'),
    trapLimit: z._default(z.nullable(count()), null),
    checksLinks: doc(z._default(z.boolean(), false), 'The crawl is a run of `dcrawl check`.'),
    exclude: z.array(z.string()),
    dropQuery: z.boolean(),
    dropIndex: z.boolean(),
    allowPrivate: z.boolean(),
    globalDelay: amount(),
    jitter: amount(),
    adaptiveFactor: amount(),
    maxAdaptiveDelay: amount(),
    hostConcurrency: count(),
    ipConcurrency: count(),
    retries: count(),
    hostRetries: count(),
    cookies: z.boolean(),
    checkCertificates: z.boolean(),
    save: z.enum(['raw', 'parsed']),
    format: z.enum(['tar.bz2', 'warc']),
    archiveSize: count(),
    archiveAge: amount(),
    linkGraph: z.boolean(),
    focus: doc(z.optional(z.string()), 'The words of the topic to score pages and links by.'),
    simhash: z.boolean(),
    lastmod: z.boolean(),
    render: doc(z.array(z.string()), 'Regular expressions for the URLs to render in a browser.'),
    renderTime: amount(),
    blocked: doc(
      z.object({ hosts: z.array(z.string()), patterns: z.array(z.string()) }),
      'Never to be asked, even for what a page needs.',
    ),
    rpcSize: count(),
    limits: z.object({
      bodySize: count(),
      parseSize: count(),
      headerSize: count(),
      connectTime: amount(),
      idleTime: amount(),
      totalTime: amount(),
      streamTime: z._default(amount(), 20),
      processTime: amount(),
      redirects: count(),
      linksPerPage: count(),
      linksSize: z._default(count(), 64 * 2 ** 20),
      nesting: count(),
      urlLength: count(),
      segmentRepeats: count(),
    }),
  }),
  'The configuration keys of the same names. Times are seconds, and sizes are bytes.',
);

export const Lease = z.object({
  lease: doc(count(), 'Rises with each lease that the coordinator gives.'),
  host: z.string(),
  isSeed: doc(z.boolean(), "A seed's own host may have a private address."),
  delayMs: doc(amount(), 'The configured delay for this host.'),
  memory: z.nullable(HostState),
  headers: doc(
    z.array(z.object({ site: z.string(), name: z.string(), value: z.string() })),
    'Extra headers, each for one site: a host, host:port or origin.',
  ),
  keptSettings: doc(
    z.optional(
      z.pick(Settings, { hostConcurrency: true, adaptiveFactor: true, robots: true, documents: true, exclude: true }),
    ),
    "What the host keeps from an earlier run. Obey the stricter of each and the job's.",
  ),
  login: z.optional(SiteLogin),
  stop: z.optional(HostStop),
  urls: z.array(Task),
  outages: doc(
    z.optional(z.array(z.object({ ...outage, isGivenUp: z.boolean() }))),
    'Origins that were down. Probe each with one request at a time, or fail its URLs if it is given up on.',
  ),
});

export const Job = z.object({
  leases: doc(z.array(Lease), 'Hosts newly leased to this client. Each may be asked at once.'),
  refills: doc(z.array(z.object({ lease: count(), urls: z.array(Task) })), 'More URLs for leases it holds.'),
  recalls: doc(z.array(count()), 'Leases that it should end, once what it fetched is stored.'),
  cookies: doc(z.optional(z.array(Cookie)), 'The cookies for the hosts of the leases and refills.'),
  leaseMs: doc(amount(), "All of the client's leases last this long from when it sent this call."),
  finished: doc(z.boolean(), 'Nothing is left to fetch.'),
  settings: Settings,
  delays: doc(
    z.object({ usualMs: amount(), byHost: z.array(z.tuple([z.string(), amount()])) }),
    'For what a page needs from a host that is not leased.',
  ),
  store: doc(
    z.nullable(z.string()),
    'An FTP URL for archives, with its login, or an S3 URL, for which there is `getUpload`. Null inside `dcrawl crawl`.',
  ),
  coordinators: doc(
    z._default(z.array(z.string()), []),
    'The URLs of all live coordinators, where several share the crawl.',
  ),
  knownOrigins: doc(
    z.optional(z.array(z.object({ origin: z.string(), isSeed: z.boolean() }))),
    'In the first job: a few origins that have given pages. Connecting to them shows whether the network works.',
  ),
});

export const About = doc(
  z.object({
    machine: doc(z.optional(name()), 'A name that stays the same from run to run.'),
    version: z.optional(text(100)),
    protocol: doc(z.optional(count()), 'The version of this protocol that it speaks; 1 unless it says.'),
    roles: doc(z.optional(z.array(z.enum(ROLES)).check(z.maxLength(2, ABORT))), 'Both, unless it says otherwise.'),
    keepsLogins: doc(
      z.optional(z.boolean()),
      'It uses the cookies and logins of its jobs. A crawl with `--cookies` or `--login` needs that.',
    ),
    hardware: z.optional(z.object({ platform: text(100), cores: small, memoryBytes: count() })),
  }),
  'What `dcrawl accounts list` shows of a client. It is read from the first call.',
);

export const JobRequest = z.object({
  client: clientId,
  about: z.optional(About),
  number: doc(
    z.optional(count()),
    'Counts calls from 1. A repeated number gets the same job, so a lost reply loses nothing.',
  ),
  maxHosts: doc(z._default(small, 1), 'The most hosts that the client will hold at once.'),
  waitMs: doc(z._default(amount(), 0), 'How long the coordinator may wait for work to turn up.'),
  untilDone: doc(z._default(z.boolean(), false), 'Do not wait once the crawl is finished.'),
  storeTrouble: doc(z.optional(text(500)), 'Why the client cannot store its archives just now.'),
  networkTrouble: doc(z.optional(text(500)), 'Why the client cannot reach the web just now.'),
});

export const Reports = z.object({ client: clientId, reports: z._default(z.array(Report), []) });

export const Receipt = z.object({
  superseded: doc(z.array(count()), 'Leases that the client does not hold. Their reports were ignored.'),
});

export const Health = z.object({ alive: z.literal(true), version: z.string(), protocol: count() });

export const NewObject = z.object({
  name: doc(
    z.string().check(z.maxLength(700, ABORT), z.regex(/^\w[\w.-]*\/\w[\w.-]*\.(?:tar\.bz2|warc\.gz)$/, ABORT)),
    "The archive's name, relative to the store.",
  ),
  size: doc(count().check(z.lte(5 * 2 ** 30, ABORT)), 'In bytes.'),
  md5: doc(z.string().check(z.regex(/^[A-Za-z\d+/]{22}==$/, ABORT)), 'Of its bytes, in base 64.'),
});

export const UploadTicket = z.object({
  isStored: doc(z.boolean(), 'The store has the archive, whole, so its pages may be reported.'),
  url: doc(z.optional(z.string()), 'Otherwise, where to PUT it. Then call again.'),
  headers: doc(z.optional(z.record(z.string(), z.string())), 'The headers that the PUT must have.'),
});

export const Login = z.object({ user: z.enum(['client', 'operator']), passwordSha256: sha256() });

export const LoginResult = z.object({ valid: z.boolean() });

export const Status = z.object({
  queued: count(),
  leased: count(),
  done: count(),
  failed: count(),
  skipped: count(),
  found: doc(count(), 'Distinct URLs, in any state.'),
  sent: doc(count(), 'URLs handed to clients. A returned one counts again.'),
  bytes: doc(count(), 'Body bytes received.'),
  hosts: doc(count(), 'Hosts with queued URLs or a lease.'),
  clients: count(),
  due: doc(count(), 'Done pages whose revisit is owed.'),
  versions: doc(count(), 'Versions of pages stored, earlier ones too.'),
  paused: z.boolean(),
  reasons: z.object({ failed: z.record(z.string(), count()), skipped: z.record(z.string(), count()) }),
});

export type Link = z.infer<typeof Link>;
export type Task = z.infer<typeof Task>;
export type Capture = z.infer<typeof Capture>;
export type Outcome = z.infer<typeof Outcome>;
export type HostState = z.infer<typeof HostState>;
export type HostOutage = z.infer<typeof HostOutage>;
export type HostStop = z.infer<typeof HostStop>;
export type Landing = z.infer<typeof Landing>;
export type Report = z.infer<typeof Report>;
export type Settings = z.infer<typeof Settings>;
export type Lease = z.infer<typeof Lease>;
export type Job = z.infer<typeof Job>;
export type JobRequest = z.infer<typeof JobRequest>;
export type Reports = z.infer<typeof Reports>;
export type Receipt = z.infer<typeof Receipt>;
export type Health = z.infer<typeof Health>;
export type Status = z.infer<typeof Status>;
export type About = z.infer<typeof About>;
export type NewObject = z.infer<typeof NewObject>;
export type UploadTicket = z.infer<typeof UploadTicket>;
export type Login = z.infer<typeof Login>;
export type LoginResult = z.infer<typeof LoginResult>;
export type AccountRole = 'operator' | 'client' | 'reader';
export type Outlinks = z.infer<typeof Outlinks>;
