// What a client sends with `getJob`, and the work that it gets.
import * as z from 'zod/mini';
import { ExtractionSpec } from './articles.ts';
import { clientId, kind, name, outage, validators } from './crawl-fields.ts';
import { Cookie, SiteLogin } from './logins.ts';
import { ABORT, amount, count, doc, sha256, smallCount, text } from './primitives.ts';
import { HostState, HostStop } from './reports.ts';
import { ROLES } from './roles.ts';
import { Settings } from './settings.ts';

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
    hardware: z.optional(z.object({ platform: text(100), cores: smallCount(), memoryBytes: count() })),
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
  maxHosts: doc(z._default(smallCount(), 1), 'The most hosts that the client will hold at once.'),
  waitMs: doc(z._default(amount(), 0), 'How long the coordinator may wait for work to turn up.'),
  untilDone: doc(z._default(z.boolean(), false), 'Do not wait once the crawl is finished.'),
  storeTrouble: doc(z.optional(text(500)), 'Why the client cannot store its archives just now.'),
  networkTrouble: doc(z.optional(text(500)), 'Why the client cannot reach the web just now.'),
});

export type Task = z.infer<typeof Task>;
export type Lease = z.infer<typeof Lease>;
export type Job = z.infer<typeof Job>;
export type About = z.infer<typeof About>;
export type JobRequest = z.infer<typeof JobRequest>;
