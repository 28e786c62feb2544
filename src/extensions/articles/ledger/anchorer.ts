import { encodeFunctionData, type Hex, type PublicClient } from 'viem';
import type { PrivateKeyAccount } from 'viem/accounts';
import type { Config } from '../../../config/schema.ts';
import type { Database } from '../../../frontier/db/database.ts';
import { Condition } from '../../../runtime/condition.ts';
import { formatCount } from '../../../runtime/format.ts';
import type { Log } from '../../../runtime/log.ts';
import { type LedgerBatch, nextBatch, updateBatch } from './batches.ts';
import {
  ABI,
  connectChain,
  type ContractAddress,
  describeChainError,
  readAnchorBlock,
  readOwner,
  signCall,
} from './chain.ts';

export type LedgerSettings = Config['ledger'] & { rpc: string; contract: Hex };

const STEP_MS = 1000;
const MAX_STEP_MS = 15_000;
/**
 * A transaction that has waited this long is replaced by one with a higher gas price, up to a multiple of the current
 * price.
 */
const STUCK_MS = 180_000;
const MAX_PRICE_FACTOR = 3n;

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
  #running: Promise<void> | undefined;
  #place: ContractAddress | undefined;
  /** Set by `close`. Until this time it anchors whatever waits. */
  #deadline: number | undefined;

  constructor(database: Database, settings: LedgerSettings, signer: PrivateKeyAccount, log: Log) {
    this.#database = database;
    this.#settings = settings;
    this.#signer = signer;
    this.#log = log;
    this.#chain = connectChain(settings.rpc);
  }

  start(): void {
    this.#running = this.#run();
  }

  /** Tries for `timeoutMs` to anchor the rest, however few. */
  async close(timeoutMs: number): Promise<void> {
    if (!this.#running) return;
    this.#deadline = performance.now() + timeoutMs;
    this.#changed.notifyAll();
    await this.#running;
    const { articles = 0, anchoredArticles = 0 } = await this.#database
      .read((tables) => tables.counters.read())
      .catch(() => ({}) as Record<string, number>);
    if (articles > anchoredArticles)
      this.#log.info(`${formatCount(articles - anchoredArticles, 'article')} will be anchored by the next run`);
  }

  async #run(): Promise<void> {
    for (let waitMs = STEP_MS; performance.now() < (this.#deadline ?? Infinity);) {
      const isEnding = this.#deadline !== undefined;
      try {
        const step = await this.#step(isEnding);
        if (this.trouble) this.#log.info('the chain is back');
        this.trouble = undefined;
        waitMs = STEP_MS;
        if (step === 'idle' && isEnding) return;
        if (step === 'moved') continue;
      } catch (error) {
        const trouble = `cannot anchor articles on ${describeChainError(this.#settings.rpc, error)}. They wait.`;
        if (trouble !== this.trouble) this.#log.warn(trouble);
        this.trouble = trouble;
        if (isEnding) return;
        waitMs = Math.min(2 * waitMs, MAX_STEP_MS);
      }
      if (isEnding || this.#deadline === undefined) await this.#changed.wait(waitMs);
    }
  }

  async #step(isEnding: boolean): Promise<'idle' | 'waiting' | 'moved'> {
    const { batchSize, batchTime, confirmations, contract } = this.#settings;
    const chain = this.#chain;
    const place = (this.#place ??= await this.#check());
    const batch = await nextBatch(this.#database, batchSize, isEnding ? 0 : batchTime * 1000);
    if (!batch) return 'idle';
    // Read the nonce first, so that a transaction that is mined in between shows up as a block.
    const nonce = await chain.getTransactionCount({ address: this.#signer.address });
    const block = await readAnchorBlock(chain, contract, batch.root);
    if (block === 0) {
      await this.#send(batch, place, nonce);
      return (await readAnchorBlock(chain, contract, batch.root)) > 0 ? 'moved' : 'waiting';
    }
    if (Number(await chain.getBlockNumber()) - block + 1 < confirmations) return 'waiting';
    await updateBatch(this.#database, batch.number, (known) => ({
      ...known!,
      sent: undefined,
      anchor: { ...place, block },
    }));
    this.#log.info(`anchored ${formatCount(batch.last - batch.first + 1, 'article')} in block ${block}`);
    return 'moved';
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
    await chain.sendRawTransaction({ serializedTransaction: pending.transaction }).catch((error: unknown) => {
      if (!/already|known|nonce too low|underpriced/i.test(describeChainError(this.#settings.rpc, error))) throw error;
    });
  }
}
