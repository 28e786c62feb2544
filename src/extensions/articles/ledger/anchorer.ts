import { encodeFunctionData, type Hex, keccak256, type PublicClient } from 'viem';
import type { PrivateKeyAccount } from 'viem/accounts';
import type { Config } from '../../../config/schema.ts';
import type { Database } from '../../../frontier/db/database.ts';
import { Condition } from '../../../runtime/condition.ts';
import { formatCount } from '../../../runtime/format.ts';
import type { Log } from '../../../runtime/log.ts';
import { type LedgerBatch, markFinal, nextBatch, readUnfinalBatches, updateBatch } from './batches.ts';
import { ABI, connectChain, type ContractAddress, describeChainError, readOwner, signCall } from './chain.ts';
import { findAnchor, readFinalBlock } from './find-anchor.ts';
import { isFeeTooLow, isNonceUsed, sendTransaction } from './send.ts';

export type LedgerSettings = Config['ledger'] & { rpc: string; contract: Hex };

const STEP_MS = 1000;
const MAX_STEP_MS = 15_000;
/**
 * A transaction that has waited this long is replaced by one with a higher gas price, up to a multiple of the current
 * price.
 */
const STUCK_MS = 180_000;
const MAX_PRICE_FACTOR = 3n;
/** How often the batches that are not final are checked. With many it is less often, to spare the provider's quota. */
const RECHECK_MS = 5000;
const RECHECK_MS_PER_BATCH = 1000;
const MAX_RECHECKS = 200;

/**
 * Anchors accepted articles on the chain. The contract takes each root once, and is asked before anything is sent, so
 * every step is safe to repeat.
 */
export class Anchorer {
  /** Why nothing can be anchored just now. */
  trouble: string | undefined;
  readonly #database: Database;
  readonly #settings: LedgerSettings;
  readonly #signer: PrivateKeyAccount;
  readonly #log: Log;
  readonly #chain: PublicClient;
  readonly #changed = new Condition();
  #running: Promise<boolean> | undefined;
  #place: ContractAddress | undefined;
  #rechecksAt = 0;
  #isCrawlFinished = async (): Promise<boolean> => false;
  /** Set by `close`. Until this time it anchors whatever waits. */
  #deadline: number | undefined;

  constructor(database: Database, settings: LedgerSettings, signer: PrivateKeyAccount, log: Log, isPatient: boolean) {
    this.#database = database;
    this.#settings = settings;
    this.#signer = signer;
    this.#log = log;
    this.#chain = connectChain(settings.rpc, isPatient);
  }

  /** Once the crawl is finished, a batch does not wait to fill. */
  start(isCrawlFinished: () => Promise<boolean>): void {
    this.#isCrawlFinished = isCrawlFinished;
    this.#running = this.#run();
  }

  /** Tries for `timeoutMs` to anchor the rest, however few. Returns true if nothing is left. */
  async finish(timeoutMs: number): Promise<boolean> {
    this.#deadline = performance.now() + timeoutMs;
    this.#rechecksAt = 0;
    this.#changed.notifyAll();
    return (this.#running ??= this.#run());
  }

  async #run(): Promise<boolean> {
    for (let waitMs = STEP_MS; performance.now() < (this.#deadline ?? Infinity);) {
      const isEnding = this.#deadline !== undefined;
      try {
        const step = await this.#step(isEnding);
        if (this.trouble) this.#log.info('the chain is back');
        this.trouble = undefined;
        waitMs = STEP_MS;
        if (step === 'idle' && isEnding) return true;
        if (step === 'moved') continue;
      } catch (error) {
        const trouble = `cannot anchor articles on ${describeChainError(this.#settings.rpc, error)}. They wait.`;
        if (trouble !== this.trouble) this.#log.warn(trouble);
        this.trouble = trouble;
        // A refused fee is raised at the next step, so that is worth waiting for.
        if (isEnding && !isFeeTooLow(error)) return false;
        waitMs = Math.min(2 * waitMs, MAX_STEP_MS);
      }
      if (isEnding || this.#deadline === undefined) await this.#changed.wait(waitMs);
    }
    return false;
  }

  async #step(isEnding: boolean): Promise<'idle' | 'waiting' | 'moved'> {
    const { batchSize, batchTime, confirmations } = this.#settings;
    const chain = this.#chain;
    const place = (this.#place ??= await this.#check());
    const isDue = isEnding || (await this.#isCrawlFinished());
    const batch =
      (await this.#findDropped(place)) ?? (await nextBatch(this.#database, batchSize, isDue ? 0 : batchTime * 1000));
    if (!batch) return 'idle';
    // Read the nonce first, so that a transaction that is mined in between shows up as a block.
    const nonce = await chain.getTransactionCount({ address: this.#signer.address });
    const block = await this.#find(batch);
    if (block === undefined) {
      await this.#send(batch, place, nonce);
      return (await this.#find(batch)) === undefined ? 'waiting' : 'moved';
    }
    if (Number(await chain.getBlockNumber()) - block + 1 < confirmations) return 'waiting';
    await updateBatch(this.#database, batch.number, (known) => ({
      ...known!,
      isDropped: undefined,
      anchor: { ...place, block },
    }));
    this.#log.info(`anchored ${formatCount(batch.last - batch.first + 1, 'article')} in block ${block}`);
    return 'moved';
  }

  /** Checks from time to time that the batches that are not final are still on the chain. Returns the first that is not. */
  async #findDropped({ chainId, contract }: ContractAddress): Promise<LedgerBatch | undefined> {
    const batches = performance.now() < this.#rechecksAt ? [] : await readUnfinalBatches(this.#database, MAX_RECHECKS);
    if (batches.length === 0) return undefined;
    const finalBlock = await readFinalBlock(this.#chain);
    for (const batch of batches) {
      const { number, anchor, isDropped } = batch;
      if (isDropped) return batch;
      // That of an earlier contract cannot be anchored again.
      const isOurs = anchor!.chainId === chainId && anchor!.contract.toLowerCase() === contract.toLowerCase();
      const block = isOurs ? await this.#find(batch) : anchor!.block;
      if (block === undefined) {
        this.#log.warn(`the chain has dropped the batch of block ${anchor!.block}; it is anchored again`);
        return updateBatch(this.#database, number, (known) => ({ ...known!, isDropped: true }));
      }
      if (block !== anchor!.block)
        await updateBatch(this.#database, number, (known) => ({ ...known!, anchor: { ...anchor!, block } }));
      if (!isOurs || block <= finalBlock) await markFinal(this.#database, number);
    }
    this.#rechecksAt = performance.now() + Math.max(RECHECK_MS, RECHECK_MS_PER_BATCH * batches.length);
    return undefined;
  }

  #find({ root, sent, anchor }: LedgerBatch): Promise<number | undefined> {
    return findAnchor(this.#chain, this.#settings.contract, root, {
      transaction: sent && keccak256(sent.transaction),
      block: anchor?.block,
    });
  }

  async #check(): Promise<ContractAddress> {
    const { contract } = this.#settings;
    const owner = await readOwner(this.#chain, contract);
    if (owner.toLowerCase() !== this.#signer.address.toLowerCase())
      throw new Error(`the contract belongs to ${owner}, and the key to ${this.#signer.address}`);
    return { chainId: await this.#chain.getChainId(), contract };
  }

  async #send({ number, root, first, last, sent }: LedgerBatch, place: ContractAddress, nonce: number): Promise<void> {
    const chain = this.#chain;
    let pending =
      sent?.nonce === nonce && sent.contract === place.contract && sent.chainId === place.chainId ? sent : undefined;
    if (!pending || Date.now() - pending.at > STUCK_MS) {
      const going = await chain.getGasPrice();
      const base = pending && BigInt(pending.gasPrice) > going ? BigInt(pending.gasPrice) : going;
      if (!pending || base < MAX_PRICE_FACTOR * going) {
        const gasPrice = (base * 5n) / 4n + 1n;
        const data = encodeFunctionData({ abi: ABI, functionName: 'anchor', args: [root, BigInt(last - first + 1)] });
        const fresh = {
          ...place,
          nonce,
          gasPrice: String(gasPrice),
          at: Date.now(),
          transaction: await signCall(chain, this.#signer, { to: place.contract, data }, nonce, gasPrice),
        };
        pending = (
          await updateBatch(this.#database, number, (known) =>
            known!.sent?.transaction === sent?.transaction ? { ...known!, sent: fresh } : known!,
          )
        ).sent;
      }
    }
    if (!pending) return;
    const { transaction } = pending;
    await sendTransaction(chain, transaction).catch(async (error: unknown) => {
      // It has been mined since the nonce was read.
      if (isNonceUsed(error) && (await chain.getTransactionCount({ address: this.#signer.address })) > nonce) return;
      if (isFeeTooLow(error))
        await updateBatch(this.#database, number, (known) =>
          known!.sent?.transaction === transaction ? { ...known!, sent: { ...known!.sent, at: 0 } } : known!,
        );
      throw error;
    });
  }
}
