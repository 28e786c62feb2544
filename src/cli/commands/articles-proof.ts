import { readFileSync, writeFileSync } from 'node:fs';
import { chainAddress, chainUrl, seedUrl } from '../../config/value-types.ts';
import { buildProof, checkedProof, InvalidProof, readAnchor } from '../../extensions/articles/ledger/proof.ts';
import { articleById, articleByUrlId } from '../../extensions/articles/repository.ts';
import { findPage } from '../../frontier/queries/pages.ts';
import { describeError, UsageError } from '../../runtime/errors.ts';
import { printable } from '../../runtime/format.ts';
import { print } from '../../runtime/stdout.ts';
import { decode } from '../../web/html/charset.ts';
import { EXIT } from '../exit.ts';
import { type Invocation, parseOption } from '../invocation.ts';
import { readCrawl } from '../read-crawl.ts';

export async function run(invocation: Invocation): Promise<number> {
  await (invocation.command === 'prove' ? prove(invocation) : verify(invocation));
  return EXIT.ok;
}

async function prove(invocation: Invocation): Promise<void> {
  const target = invocation.args[0]!;
  const href = /^\d{1,15}$/.test(target) ? undefined : seedUrl.parse(target);
  if (!href && !/^\d{1,15}$/.test(target))
    throw new UsageError(`"${target}" is neither an article's id nor ${seedUrl.expected}`);
  const proof = await readCrawl(invocation, async ({ database, config }) => {
    const page = href ? await findPage(database, new URL(href), config.crawl) : undefined;
    return database.read(async (tables) => {
      const stored = href ? page && (await articleByUrlId(tables, page.id)) : await articleById(tables, Number(target));
      if (!stored)
        throw new Error(
          `${target} is no accepted article; see \`dcrawl export articles\` and \`dcrawl export misses\``,
        );
      return buildProof(tables, stored);
    });
  });
  if (!proof) throw new Error(`${target} is accepted, but not anchored yet. \`dcrawl ledger anchor\` does that now.`);
  const json = `${JSON.stringify(proof, null, 2)}\n`;
  const file = (invocation.options.out as string | undefined) ?? `article-${proof.article.id}.proof.json`;
  if (file === '-') return print(json.split('\n').map(printable).join('\n'));
  try {
    writeFileSync(file, json);
  } catch (error) {
    throw new Error(`cannot write ${file} (${describeError(error)})`, { cause: error });
  }
  await print(`${file}\n`);
}

async function verify(invocation: Invocation): Promise<void> {
  const file = invocation.args[0]!;
  const rpc = parseOption(invocation, 'rpc', chainUrl)!;
  const expected = parseOption(invocation, 'contract', chainAddress);
  // `readUserFile` would drop marks and change line ends, and in a proof each character counts.
  const text = readProof(file);
  try {
    const proof = checkedProof(JSON.parse(text));
    const { article, votes, replicas, ledger } = proof;
    if (expected && expected !== ledger.contract.toLowerCase())
      throw new InvalidProof(`it is for the contract ${ledger.contract}`);
    const { owner, block, time } = await readAnchor(proof, rpc);
    const lines = [
      `ok: ${article.url}`,
      `title     ${article.title}`,
      `signed    by ${votes.length} of ${replicas}`,
      ...votes.map(({ account, publicKey }) => `          ${publicKey} ${account}`),
      `anchored  ${time.toISOString()}, in block ${block} of chain ${ledger.chainId}`,
      ...(block === ledger.block
        ? []
        : [
            `          The proof names block ${ledger.block}. That is the parent chain's number, or the chain was reorganized since.`,
          ]),
      `contract  ${ledger.contract}, owned by ${owner}${expected ? '' : '. Anyone can deploy one: --contract checks that it is the one you trust.'}`,
    ];
    await print(lines.map((line) => `${printable(line)}\n`).join(''));
  } catch (error) {
    throw error instanceof InvalidProof || error instanceof SyntaxError
      ? new Error(`${file} does not verify: ${error.message}`)
      : error;
  }
}

function readProof(file: string): string {
  try {
    // A byte-order mark overrules the encoding.
    return decode(readFileSync(file), 'utf-8');
  } catch (error) {
    throw new UsageError(`cannot read ${file} (${describeError(error)})`);
  }
}
