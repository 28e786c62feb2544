import type { Blocks, Course, Finding, NewSeeds, NewSettings, UrlQuery } from './control.ts';
import type { Demand, Drain, Scaling } from './fleet.ts';
import type {
  About,
  AccountRole,
  Health,
  Job,
  JobRequest,
  Login,
  Receipt,
  Reports,
  Status,
  Verdict,
} from './messages.ts';

export const PROTOCOL_VERSION = 1;
/** The oldest protocol that this build can work with, on either side. */
export const MIN_PROTOCOL_VERSION = 1;
/** Of the JSON of a page's fields. */
export const MAX_FIELDS_LENGTH = 65_536;

/** The coordinator, as a client sees it: across HTTP, or by plain calls inside `dcrawl crawl`. */
export interface ClientApi {
  getJob(request: JobRequest, signal?: AbortSignal): Promise<Job>;
  sendAllData(reports: Reports, signal?: AbortSignal): Promise<Receipt>;
  cExit(reports: Reports, signal?: AbortSignal): Promise<Receipt>;
  isAlive(params?: { about?: About }, signal?: AbortSignal): Promise<Health>;
}

/** What an operator does to a crawl. It needs only the database, so it works without a coordinator too. */
export interface SteeringApi {
  getCourse(params?: object): Promise<Course>;
  addSeeds(seeds: NewSeeds): Promise<Course>;
  pause(params?: object): Promise<Course>;
  resume(params?: object): Promise<Course>;
  block(blocks: Blocks): Promise<Course>;
  unblock(blocks: Blocks): Promise<Course>;
  retryFailed(params?: object): Promise<Course>;
  configure(change: NewSettings): Promise<Course>;
  lookUp(query: UrlQuery): Promise<Finding>;
}

export interface FleetApi {
  getDemand(params?: object): Promise<Demand>;
  drain(drain: Drain): Promise<object>;
  noteScaling(scaling: Scaling): Promise<object>;
}

export interface CoordinatorApi extends ClientApi, SteeringApi, FleetApi {
  getStatus(params?: object, signal?: AbortSignal): Promise<Status>;
  checkLogin(login: Login, signal?: AbortSignal): Promise<Verdict>;
}

/** The holder of a valid token. */
export interface Caller {
  role: AccountRole;
  api: CoordinatorApi;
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
} as const;

export class RpcError extends Error {
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}
