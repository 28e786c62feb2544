import { expect, test } from 'vitest';
import { isOnSite } from '../../../src/client/fetch/request-headers.ts';

test('a login for an https site is never sent in the clear', () => {
  expect(isOnSite(new URL('http://a.test/'), 'https://a.test')).toBe(false);
  expect(isOnSite(new URL('https://a.test/'), 'http://a.test')).toBe(true);
  expect(isOnSite(new URL('http://a.test:81/'), 'http://a.test')).toBe(false);
});
