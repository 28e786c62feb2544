import { en } from 'zod/locales';
import * as z from 'zod/mini';
import { VERSION } from '../runtime/version.ts';
import { type CallerRole, type CoordinatorApi, ERROR_CODES, PROTOCOL_VERSION } from './api.ts';
import {
  AccountChange,
  AccountList,
  AccountName,
  InvitationId,
  InvitationList,
  InvitationTerms,
  NewInvitation,
  NewToken,
  SignUp,
} from './messages/accounts.ts';
import { Blocks, ControlStatus, NewSeeds, NewSettings, UrlExplanation, UrlQuery } from './messages/control.ts';
import { Demand, Drain, Scaling } from './messages/fleet.ts';
import { About, Job, JobRequest } from './messages/jobs.ts';
import { Receipt, Reports } from './messages/reports.ts';
import { Health, Status } from './messages/status.ts';
import { Login, LoginResult, NewObject, UploadTicket } from './messages/store.ts';

z.config(en());

export interface Method {
  summary: string;
  /** The roles that may call it, besides operators. */
  roles: CallerRole[];
  params: z.ZodMiniObject;
  result: z.ZodMiniType;
}

const steering = (summary: string, params: z.ZodMiniObject = z.object({})): Method => ({
  summary,
  roles: [],
  params,
  result: ControlStatus,
});

const forOperators = (summary: string, params: z.ZodMiniObject, result: z.ZodMiniType = z.object({})): Method => ({
  summary,
  roles: [],
  params,
  result,
});

export const METHODS: Record<keyof CoordinatorApi, Method> = {
  getJob: {
    summary: "Leases hosts with their URLs, refills and recalls leases, and renews all of the client's leases.",
    roles: ['client'],
    params: JobRequest,
    result: Job,
  },
  sendAllData: {
    summary:
      "Takes found links, stored pages, failed URLs and byte counts. Send a page's links no later than its outcome.",
    roles: ['client'],
    params: Reports,
    result: Receipt,
  },
  cExit: {
    summary: "Takes the client's last reports, ends all its leases and puts its unfinished URLs back.",
    roles: ['client'],
    params: Reports,
    result: Receipt,
  },
  getUpload: {
    summary: 'With an S3 store, says that an archive is stored, or gives a presigned request that can only create it.',
    roles: ['client'],
    params: NewObject,
    result: UploadTicket,
  },
  isAlive: {
    summary: 'Answers a health check. With `about`, it refuses a client that is too old, as `getJob` would.',
    roles: ['client', 'reader'],
    params: z.object({ about: z.optional(About) }),
    result: Health,
  },
  getStatus: {
    summary: 'Counts the URLs in each state, as `dcrawl status --json` does.',
    roles: ['reader'],
    params: z.object({}),
    result: Status,
  },
  checkLogin: {
    summary: "Tells a store whether an account's FTP login is valid.",
    roles: [],
    params: Login,
    result: LoginResult,
  },
  getCourse: {
    summary: 'Gives the pause, the blocks and the settings that can be changed.',
    roles: ['reader'],
    params: z.object({}),
    result: ControlStatus,
  },
  lookUp: {
    summary: 'Says whether a URL was crawled, and if not, why.',
    roles: ['reader'],
    params: UrlQuery,
    result: UrlExplanation,
  },
  getDemand: {
    summary: 'Gives the work that more clients could take, and the clients that there are.',
    roles: ['reader'],
    params: z.object({}),
    result: Demand,
  },
  drain: {
    summary: "Recalls a running client's leases and gives it no more, or undoes that.",
    roles: [],
    params: Drain,
    result: z.object({}),
  },
  noteScaling: {
    summary: "Keeps a supervisor's decisions for the dashboard.",
    roles: [],
    params: Scaling,
    result: z.object({}),
  },
  addSeeds: steering('Adds seeds, which widen the scope as the first ones did.', NewSeeds),
  pause: steering('Recalls all leases, and gives none until `resume`.'),
  resume: steering('Ends a pause.'),
  block: steering('Skips these hosts and URLs from now on.', Blocks),
  unblock: steering('Lifts blocks, and queues what they had skipped.', Blocks),
  retryFailed: steering('Queues the failed URLs again.'),
  configure: steering('Changes settings. Nothing changes unless all are valid.', NewSettings),
  addAccount: forOperators('Creates an account, by default a client, and gives its token.', AccountChange, NewToken),
  editAccount: forOperators('Changes the details that are given.', AccountChange),
  revokeAccount: forOperators("Ends an account's token, leases and store access.", AccountName),
  pardonAccount: forOperators("Clears an account's dissents, and lifts its ban.", AccountName),
  listAccounts: forOperators('Lists the accounts, with their clients and totals.', z.object({}), AccountList),
  addInvitation: forOperators('Makes a code with which volunteers sign up.', InvitationTerms, NewInvitation),
  listInvitations: forOperators('Lists the invitations that can still be used.', z.object({}), InvitationList),
  revokeInvitation: forOperators('Ends an invitation. The accounts that it has created stay.', InvitationId),
  signUp: {
    summary: "Creates a client account. Send an invitation's code as the bearer token.",
    roles: ['invited'],
    params: SignUp,
    result: AccountName,
  },
};

const compiled = new Map<z.ZodMiniType, z.ZodMiniType>();

/** Validates a message, and stops at its first fault. A schema is compiled on first use. */
export function parseMessage<T>(schema: z.ZodMiniType<T>, message: unknown): z.core.util.SafeParseResult<T> {
  if (!compiled.has(schema)) compiled.set(schema, z.compile(schema));
  return (compiled.get(schema) as typeof schema).safeParse(message, {
    abortEarly: true,
  } as z.core.ParseContextInternal<z.core.$ZodIssue>);
}

/** Describes what is wrong with a message, for its sender. */
export function describeIssues(error: z.core.$ZodError): string {
  return error.issues
    .slice(0, 3)
    .map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message))
    .join('; ');
}

/** Builds the answer to `rpc.discover`. */
export function openRpcDocument(): object {
  const jsonSchema = (schema: z.ZodMiniType, io: 'input' | 'output'): z.core.JSONSchema.BaseSchema => {
    const converted = z.toJSONSchema(schema, { target: 'draft-7', io });
    delete converted.$schema;
    return converted;
  };
  const methods = Object.entries(METHODS).map(([name, { summary, params, result }]) => {
    const { properties = {}, required = [] } = jsonSchema(params, 'input');
    return {
      name,
      summary,
      params: Object.entries(properties).map(([key, schema]) => ({
        name: key,
        required: required.includes(key),
        schema,
      })),
      // As input, objects stay open to the fields that later releases add.
      result: { name: 'result', schema: jsonSchema(result, 'input') },
      ...(name === 'getJob' && {
        errors: [{ code: ERROR_CODES.clientExpired, message: 'The client has lost its leases' }],
      }),
    };
  });
  const description = `Protocol ${PROTOCOL_VERSION}. POST to any path with "Authorization: Bearer TOKEN".`;
  return { openrpc: '1.3.2', info: { title: 'dcrawl coordinator', version: VERSION, description }, methods };
}
