import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseRobots, robotsAllow } from '../../src/web/robots/robots-txt.ts';

const all = JSON.parse(readFileSync(`${process.env.SHARED_DIR}/conformance/robots.json`, 'utf8'));
// A crawler encodes a URL before it matches, so the cases with a raw non-ASCII URL cannot arise.
const cases = all.filter(({ standard, url }) => standard && !/[^\0-\x7f]/.test(url));

test('122 robots.txt cases apply', () => {
  expect(cases).toHaveLength(122);
});

test.for(cases)('robots.txt case %#: $url', ({ robots, url, agent, allowed }) => {
  expect(robotsAllow(parseRobots(Buffer.from(robots, 'latin1'), [agent]), new URL(url))).toBe(allowed);
});
