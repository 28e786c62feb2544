import { createSocket } from 'node:dgram';
import { once } from 'node:events';

const CODES = { ok: 0, servfail: 2, nxdomain: 3, refused: 5 };

/** A name server on loopback. `answer(name)` gives an IPv4 address, a key of `CODES`, or "silent". */
export async function createNameServer(answer) {
  const asked = [];
  const socket = createSocket('udp4').on('message', (query, { port }) => {
    const question = query.subarray(12, query.indexOf(0, 12) + 5);
    const labels = [];
    for (let at = 0; question[at] > 0; at += question[at] + 1)
      labels.push(question.toString('latin1', at + 1, at + 1 + question[at]));
    const isA = question.at(-3) === 1;
    const result = answer(labels.join('.').toLowerCase());
    if (isA) asked.push(labels[0]);
    if (result === 'silent') return;
    const record = isA && !(result in CODES) ? [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 1, 0, 4, ...result.split('.')] : [];
    const head = [query[0], query[1], 0x81, 0x80 | (CODES[result] ?? 0), 0, 1, 0, Math.sign(record.length), 0, 0, 0, 0];
    socket.send(Buffer.from([...head, ...question, ...record]), port, '127.0.0.1');
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  return {
    asked,
    flags: ['--set', `client.dns_servers=127.0.0.1:${socket.address().port}`],
    close: () => socket.close(),
  };
}
