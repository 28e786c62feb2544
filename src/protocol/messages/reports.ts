// What a client sends with `sendAllData` and `cExit`, and the answer.
import * as z from 'zod/mini';
import { MAX_FIELDS_LENGTH } from '../api.ts';
import { Vote } from './articles.ts';
import { clientId, kind, outage, reason, validators } from './crawl-fields.ts';
import { Cookie, LoginCheck } from './logins.ts';
import { ABORT, actionHint, amount, count, doc, sha256, smallCount, text } from './primitives.ts';

const share = (): z.ZodMiniNumber<number> => z.number().check(z.gte(0, ABORT), z.lte(1, ABORT));

export const Link = z.object({
  url: doc(z.string(), 'An absolute http or https URL. Others are ignored.'),
  kind: z._default(kind, 'page'),
  depth: doc(z._default(smallCount(), 1), 'Links followed from a seed.'),
  hops: doc(z._default(smallCount(), 0), 'Redirects, nested sitemaps and stylesheet imports in a row.'),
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
    status: smallCount(),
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
    status: z.optional(smallCount()),
    attempts: z.optional(smallCount()),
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
    strikes: doc(smallCount(), 'Failed contacts in a row, from a client that reports no `outage`.'),
    origins: doc(z.array(text(300)).check(z.maxLength(16, ABORT)), 'Origins of this host that have answered.'),
    controlUrl: doc(z.optional(text(2000)), 'The page that last worked.'),
    checkedOrigin: doc(z.optional(text(300)), 'Set if the last request was a check that found this origin up.'),
    loginCheck: z.optional(LoginCheck),
    patterns: doc(
      z.optional(z.array(z.tuple([text(300), smallCount(), smallCount()])).check(z.maxLength(40, ABORT))),
      'Patterns of URLs, each with its pages in a row that brought nothing new, and that brought little or nothing.',
    ),
  }),
  'What one lease of a host passes to the next.',
);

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

export const Reports = z.object({ client: clientId, reports: z._default(z.array(Report), []) });

export const Receipt = z.object({
  superseded: doc(z.array(count()), 'Leases that the client does not hold. Their reports were ignored.'),
});

export type Link = z.infer<typeof Link>;
export type Outlinks = z.infer<typeof Outlinks>;
export type Capture = z.infer<typeof Capture>;
export type Outcome = z.infer<typeof Outcome>;
export type HostState = z.infer<typeof HostState>;
export type HostOutage = z.infer<typeof HostOutage>;
export type HostStop = z.infer<typeof HostStop>;
export type Landing = z.infer<typeof Landing>;
export type Report = z.infer<typeof Report>;
export type Reports = z.infer<typeof Reports>;
export type Receipt = z.infer<typeof Receipt>;
