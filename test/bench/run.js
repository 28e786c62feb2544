// npm run bench [-- NAME... --runs N --only TEXT]. docs/performance.md explains each benchmark.
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';

const NAMES = ['https', 'plain', 'wide', 'frontier', 'startup', 'databases', 'clients', 'focus'];
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '3' }, only: { type: 'string', default: '' } },
});
const unknown = positionals.find((name) => !NAMES.includes(name));
if (unknown) throw new Error(`there is no benchmark "${unknown}"; choose from ${NAMES.join(', ')}`);

console.log(`Node ${process.version} on ${cpus().length} cores of ${cpus()[0].model}`);
for (const name of positionals.length > 0 ? positionals : NAMES) {
  console.log(`\n## ${name}\n`);
  await (await import(`./${name}.js`)).run({ runs: Number(values.runs), only: new RegExp(values.only) });
}
