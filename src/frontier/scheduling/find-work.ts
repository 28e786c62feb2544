// Answers one attempt of `getJob`: it registers the client, plans its job, and adds the cookies and logins.
import { ERROR_CODES, RpcError } from '../../protocol/api.ts';
import type { Job, JobRequest, Lease } from '../../protocol/messages/jobs.ts';
import { hostOf } from '../../web/url/url.ts';
import { readCookies } from '../logins/cookies.ts';
import { loginForLease } from '../logins/sites.ts';
import { LAST_JOBS } from '../records.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { clientRoles, makeClientId, newClient, noteClient, type Sender } from './clients.ts';
import { type JobPlan, planJob, type Work } from './leases.ts';

/** One attempt of a long-polling `getJob` to find work. */
export interface PollStep {
  /** It is the call's first attempt, which registers the client or renews its leases. */
  isFirst: boolean;
  /** It is the last, so the call answers with what it finds, even if that is nothing. */
  isLast: boolean;
}

export interface FoundWork extends JobPlan, Pick<Job, 'cookies'> {
  leases: Omit<Lease, 'headers'>[];
  /** `getJob` must return this. */
  isAnswer: boolean;
}

const NO_WORK: Work = { leases: [], refills: [], recalls: [] };

export async function findWork(
  tx: FrontierTransaction,
  sender: Sender,
  request: JobRequest,
  step: PollStep & { isLocal: boolean },
): Promise<FoundWork> {
  const work = await planOnce(tx, sender, request, step);
  const leases: FoundWork['leases'] = [];
  for (const lease of work.leases) leases.push({ ...lease, login: await loginForLease(tx, lease.host) });
  // A refill brings the cookies too, as another host of the site may have changed them.
  const refilled = work.refills.map(({ urls }) => hostOf(new URL(urls[0]!.url)));
  return { ...work, leases, cookies: await readCookies(tx, [...leases.map(({ host }) => host), ...refilled]) };
}

/** Plans a job. An answer is stored, so that a repeat of the call at any coordinator gets the same. */
async function planOnce(
  tx: FrontierTransaction,
  sender: Sender,
  request: JobRequest,
  { isFirst, isLast, isLocal }: PollStep & { isLocal: boolean },
): Promise<JobPlan & { isAnswer: boolean }> {
  const { number, untilDone } = request;
  const id = makeClientId(sender.account, request.client);

  const { tables } = tx;
  const [clients, lastJob] = await Promise.all([
    tables.clients.all(),
    number === undefined || isLocal ? undefined : tables.records.get(LAST_JOBS, id),
  ]);
  let client = clients.find((each) => each.id === id);
  if (!client && (!isFirst || (number ?? 1) > 1))
    throw new RpcError(ERROR_CODES.clientExpired, `${id} has lost its leases`);
  if (!client) clients.push((client = await newClient(tx, sender, request, isLocal)));
  // Only an extension has work for the other roles.
  const hasWork = tx.rules.hooks || clientRoles(client.notes).includes('crawler');
  const maxHosts = hasWork && !client.notes.isDraining ? request.maxHosts : 0;
  if (isFirst)
    await tables.clients.save(
      Object.assign(client, {
        notes: await noteClient(tx, client, request),
        maxHosts,
        seenAt: tables.now,
        expiresAt: tables.now + tx.rules.leaseMs,
      }),
    );

  // A reply can be lost only on a network. A call that its client has given up on must be given nothing new.
  const mayRepeat = number !== undefined && !client.isLocal;
  const last = mayRepeat ? lastJob : undefined;
  if (last && last.number >= number!) {
    return {
      ...(last.number === number ? (last.work as Work) : NO_WORK),
      finished: false,
      wantsHosts: false,
      isAnswer: true,
    };
  }
  const jobPlan = await planJob(tx, client, clients);
  const { leases, refills, recalls, finished } = jobPlan;
  const isAnswer = isLast || leases.length + refills.length + recalls.length > 0 || (finished && untilDone);
  if (mayRepeat && isAnswer) await tables.records.set(LAST_JOBS, id, { number, work: { leases, refills, recalls } });
  return { ...jobPlan, isAnswer };
}
