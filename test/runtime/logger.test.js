import { expect, test } from 'vitest';
import { createLog } from '../../src/runtime/logger.ts';

function linesFrom(settings) {
  const lines = [];
  const log = createLog(settings, (line) => lines.push(line));
  log.debug?.('asked', { status: 200 });
  log.warn('100%s %% \x1b[2J\u009b\nforged');
  return lines;
}

test('a JSON log has the time, the level and the message, and no raw control character', () => {
  const lines = linesFrom({ format: 'json', verbose: true });
  const time = expect.stringMatching(/^\d{4}-.*Z$/);
  expect(lines.map((line) => JSON.parse(line))).toEqual([
    { time, level: 'debug', message: 'asked', status: 200 },
    { time, level: 'warn', message: '100%s %% \x1b[2J\u009b\nforged' },
  ]);
  expect(lines[1]).toMatch(/^[ -~]+\n$/);
});

test('a text log has one timed line for each message, and requests only when it is verbose', () => {
  expect(linesFrom({ format: 'text', verbose: false }).map((line) => line.replace(/^\S+Z/, 'TIME'))).toEqual([
    'TIME warning: 100%s %% \\u001b[2J\\u009b\\u000aforged\n',
  ]);
});
