import { expect, test } from 'vitest';
import { parseCookieFile } from '../../../src/config/lists/cookie-file.ts';
import { parseLoginFile } from '../../../src/config/lists/login-file.ts';

const COOKIE = {
  name: 'sid',
  value: 'a=b',
  domain: 'a.test',
  hostOnly: false,
  path: '/x',
  secure: true,
  expiresAt: 4e12,
};
const JSON_FIELDS = { name: 'sid', value: 'a=b', domain: '.a.test', path: '/x', secure: true };

test.for([
  '# Netscape HTTP Cookie File\n\n.a.test\tTRUE\t/x\tTRUE\t4000000000\tsid\ta=b\n',
  '#HttpOnly_.A.test\ttrue\t/x\ttrue\t4000000000\tsid\ta=b',
  '  .a.test    TRUE    /x    TRUE    4000000000    sid    a=b  ',
  JSON.stringify([{ ...JSON_FIELDS, hostOnly: false, session: false, expirationDate: 4e9 }]),
  JSON.stringify({ cookies: [{ ...JSON_FIELDS, expires: 4e9 }], origins: [] }),
  JSON.stringify([{ ...JSON_FIELDS, expiry: new Date(4e12) }]),
  JSON.stringify([
    {
      'Host raw': 'https://.a.test/',
      'Name raw': 'sid',
      'Path raw': '/x',
      'Content raw': 'a=b',
      'Expires raw': '4000000000',
      'Send for raw': 'true',
      'This domain only raw': 'false',
    },
  ]),
])('the cookie file %j', (text) => {
  expect(parseCookieFile(text, 'f')).toMatchObject({ cookies: [COOKIE], problems: [] });
});

test('a session cookie has no expiry, and may have no value', () => {
  const texts = ['a.test\tFALSE\t/\tFALSE\t0\tsid\t', '[{"name":"sid","value":"","domain":"a.test","expires":-1}]'];
  for (const text of texts)
    expect(parseCookieFile(text, 'f').cookies).toMatchObject([
      { name: 'sid', value: '', hostOnly: true, expiresAt: undefined },
    ]);
});

test('what cannot be used is named by its place, and never quoted', () => {
  expect(parseCookieFile('sid=secret\na.test\tFALSE\t/\tFALSE\tsoon\tsid\tsecret', 'f').problems).toEqual([
    'f line 1: expected seven columns: domain, subdomains, path, secure, expiry, name and value',
    'f line 2: its expiry is not a time',
  ]);
  expect(parseCookieFile('[{"name":"a","value":"x\\r\\nHost: b","domain":"a.test"}, null]', 'f').problems).toHaveLength(
    2,
  );
  expect(() => parseCookieFile('[{"value":"secret"', 'f')).toThrow(/^f starts like JSON, but is not valid JSON/);
});

test.for([
  'ann\n#p:w\n',
  '# the wiki\n\nann:#p:w',
  'Password = "#p:w"\nuser=ann',
  'export DCRAWL_LOGIN_USER=ann\nDCRAWL_LOGIN_PASSWORD=#p:w',
])('the login file %j', (text) => {
  expect(parseLoginFile(text, 'f')).toEqual({ user: 'ann', password: '#p:w' });
});

test('a login file with one word is refused without showing it', () => {
  expect(() => parseLoginFile('secret', 'f')).toThrow(/^f: expected the user on one line/);
});
