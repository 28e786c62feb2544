import type {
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
import type { Blocks, ControlStatus, NewSeeds, NewSettings, UrlExplanation, UrlQuery } from './messages/control.ts';
import type { Demand, Drain, Scaling } from './messages/fleet.ts';
import type { About, Job, JobRequest } from './messages/jobs.ts';
import type { Receipt, Reports } from './messages/reports.ts';
import type { AccountRole } from './messages/roles.ts';
import type { Health, Status } from './messages/status.ts';
import type { Login, LoginResult, NewObject, UploadTicket } from './messages/store.ts';

export const PROTOCOL_VERSION = 1;
/** The oldest protocol that this build can work with, on either side. */
export const MIN_PROTOCOL_VERSION = 1;
/** The longest JSON of one page's plug-in fields. */
export const MAX_FIELDS_LENGTH = 65_536;

/** The coordinator, as a client sees it: across HTTP, or by plain calls inside `dcrawl crawl`. */
export interface ClientApi {
  getJob(request: JobRequest, signal?: AbortSignal): Promise<Job>;
  sendAllData(reports: Reports, signal?: AbortSignal): Promise<Receipt>;
  cExit(reports: Reports, signal?: AbortSignal): Promise<Receipt>;
  isAlive(params?: { about?: About }, signal?: AbortSignal): Promise<Health>;
}

/** What an operator does to a crawl. It needs only the database, so it works without a coordinator too. */
export interface ControlApi {
  getCourse(params?: object): Promise<ControlStatus>;
  addSeeds(seeds: NewSeeds): Promise<ControlStatus>;
  pause(params?: object): Promise<ControlStatus>;
  resume(params?: object): Promise<ControlStatus>;
  block(blocks: Blocks): Promise<ControlStatus>;
  unblock(blocks: Blocks): Promise<ControlStatus>;
  retryFailed(params?: object): Promise<ControlStatus>;
  configure(change: NewSettings): Promise<ControlStatus>;
  lookUp(query: UrlQuery): Promise<UrlExplanation>;
}

/** The methods that the fleet extension adds. */
export interface FleetApi {
  getDemand(params?: object): Promise<Demand>;
  drain(drain: Drain): Promise<object>;
  noteScaling(scaling: Scaling): Promise<object>;
}

/** What a coordinator does for the clients of an S3 store, whose keys only it has. */
export interface UploadApi {
  getUpload(object: NewObject, signal?: AbortSignal): Promise<UploadTicket>;
}

/** What an operator does to accounts. It needs only the database, so it works without a coordinator too. */
export interface AccountsApi {
  addAccount(account: AccountChange): Promise<NewToken>;
  editAccount(change: AccountChange): Promise<object>;
  revokeAccount(account: AccountName): Promise<object>;
  pardonAccount(account: AccountName): Promise<object>;
  listAccounts(params?: object): Promise<AccountList>;
  addInvitation(terms: InvitationTerms): Promise<NewInvitation>;
  listInvitations(params?: object): Promise<InvitationList>;
  revokeInvitation(invitation: InvitationId): Promise<object>;
}

/** All that the holder of an invitation's code may call. */
export interface SignUpApi {
  signUp(request: SignUp): Promise<AccountName>;
}

/** The methods that the core answers. */
export interface CoreApi extends ClientApi, ControlApi {
  getStatus(params?: object, signal?: AbortSignal): Promise<Status>;
  checkLogin(login: Login, signal?: AbortSignal): Promise<LoginResult>;
}

/** All the methods of the protocol. */
export interface CoordinatorApi extends CoreApi, FleetApi, UploadApi, AccountsApi, SignUpApi {}

export type CallerRole = AccountRole | 'invited';

/** The holder of a valid token, or of an invitation's code. */
export interface Caller {
  account: string;
  role: CallerRole;
  api: Partial<CoordinatorApi>;
}

export const ERROR_CODES = {
  parse: -32700,
  invalidRequest: -32600,
  methodNotFound: -32601,
  invalidParams: -32602,
  internal: -32603,
  unauthorized: -32001,
  /** The client was silent for too long and has lost all its leases. It starts over under a new name. */
  clientExpired: -32002,
  /** The account's role does not allow the method. */
  forbidden: -32003,
  tooManyFailures: -32004,
  clientTooOld: -32005,
  /** The coordinator cannot use the store just now. Try again later. */
  storeFailed: -32006,
  /** A change to accounts or invitations cannot be made, such as under a name that is taken. */
  refused: -32007,
} as const;

export class RpcError extends Error {
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}
