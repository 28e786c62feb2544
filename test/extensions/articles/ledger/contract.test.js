import { readFileSync } from 'node:fs';
import solc from 'solc';
import { expect, test } from 'vitest';

// Proofs are checked against this very code, so once released it must never change. Hence the pinned compiler, and no
// metadata. "paris" is the last EVM version that every chain runs.
test('the compiled contract is that of its source', async () => {
  const content = readFileSync(
    new URL('../../../../src/extensions/articles/ledger/Ledger.sol', import.meta.url),
    'utf8',
  );
  const settings = {
    evmVersion: 'paris',
    optimizer: { enabled: true },
    metadata: { appendCBOR: false },
    outputSelection: { '*': { '*': ['evm.bytecode', 'evm.deployedBytecode'] } },
  };
  const { errors, contracts } = JSON.parse(
    solc.compile(JSON.stringify({ language: 'Solidity', sources: { 'Ledger.sol': { content } }, settings })),
  );
  expect(errors).toBeUndefined();
  const { bytecode, deployedBytecode } = contracts['Ledger.sol'].Ledger.evm;
  await expect(
    `${JSON.stringify({ creation: `0x${bytecode.object}`, runtime: `0x${deployedBytecode.object}` }, null, 2)}\n`,
  ).toMatchFileSnapshot('../../../../src/extensions/articles/ledger/compiled.json');
});
