import { expect, test } from 'vitest';
import { CookieJar } from '../../../src/client/login/cookie-jar.ts';
import { formatCookies } from '../../../src/web/http/cookies.ts';

const FROM = new URL('https://www.a.co.uk/x/y');
const sent = (jar, href) => formatCookies(jar.cookiesFor(new URL(href, FROM)));

test.for([
  [['a=1'], '/x/z', 'a=1'],
  [['a=1'], '/xz', ''],
  [['a=1; Path=/'], 'https://deep.www.a.co.uk/', ''],
  [['a=1; Path=/; Domain=.A.co.uk'], 'http://id.a.co.uk:8080/', 'a=1'],
  [['a=1; Path=/; Domain=a.co.uk'], 'https://nota.co.uk/', ''],
  [['a=1; Path=/; Domain=co.uk'], '/', ''],
  [['a=1; Path=/; Domain=id.a.co.uk'], 'https://id.a.co.uk/', ''],
  [['a=1; Path=/; Secure'], 'http://www.a.co.uk/', ''],
  [['a=1; Path=/', 'b=2; Path=/x'], '/x/', 'b=2; a=1'],
  [['a=1', 'a=2'], '/x', 'a=2'],
  [['a=1', 'a=; Max-Age=0'], '/x', ''],
  [['a=1; Expires=Thu, 01 Jan 1970 00:00:01 GMT; Max-Age=60'], '/x', 'a=1'],
  [['__Host-a=1; Secure; Path=/x', '__Secure-b=1'], '/x', ''],
])('after %j, %s gets "%s"', async ([headers, href, expected]) => {
  const jar = new CookieJar();
  for (const header of headers) await jar.keep(FROM, [header]);
  expect(sent(jar, href)).toBe(expected);
});

test('a copy from the coordinator never undoes a later change or a deletion', async () => {
  const jar = new CookieJar();
  const first = await jar.keep(FROM, ['a=1', 'b=1']);
  await jar.keep(FROM, ['a=2', 'b=; Max-Age=0']);
  jar.merge(first.cookies);
  expect(sent(jar, '/x')).toBe('a=2');
});

test('a cookie that is set again as it was is no change, and a flood of them is bounded', async () => {
  const jar = new CookieJar();
  await jar.keep(FROM, ['a=1; Max-Age=3600']);
  expect(await jar.keep(FROM, ['a=1; Max-Age=3600'])).toEqual({ cookies: [], hasNewValue: false });
  for (let i = 0; i < 300; i++) await jar.keep(FROM, [`c${i}=1`]);
  expect(jar.cookiesFor(FROM)).toHaveLength(180);
});
