import { expect, test } from 'vitest';
import { fillLoginForm } from '../../../src/web/html/login-form.ts';
import { readLoginSigns } from '../../../src/web/html/login-page.ts';

const URL = 'https://a.test/in/here?next=1';
const FIELDS = '<input name=u><input type=password name=p>';
const PROSE = `<p>${'The tide comes in twice a day, and the boats go out with it. '.repeat(10)}</p>`;
const fill = (html, encoding = 'utf-8') => fillLoginForm(html, URL, encoding, { user: 'Zoë', password: 'a b&c' });

test('a form is sent with its hidden fields, its defaults and the button that logs in', () => {
  const form = fill(`<form action=/search><input name=q></form>
    <form method=POST action="go?a=1&amp;b=2"><input type=hidden name=token value="x+/="><input name=url style="display: none">
    <input name=company value=Tides><input type=email name=mail><input type=password name=pw><input name=off disabled>
    <input type=checkbox name=keep checked><input type=checkbox name=no><select name=lang><option>en<option selected value=fr>French</select>
    <input type=submit name=forgot value=Help><button name=do value=login>In</button></form>`);
  expect({ ...form, action: form.action.href }).toEqual({
    action: 'https://a.test/in/go?a=1&b=2',
    isPost: true,
    body: 'token=x%2B%2F%3D&url=&company=Tides&mail=Zo%C3%AB&pw=a+b%26c&keep=on&lang=fr&do=login',
  });
});

test("a form is sent in its page's encoding, and to its page if it names no action", () => {
  const { action, body } = fill(`<table><form method=post><tr><td>${FIELDS}</td></tr></form></table>`, 'windows-1252');
  expect([action.href, body]).toEqual([URL, 'u=Zo%EB&p=a+b%26c']);
});

test('a form to sign up or to change a password is never sent', () => {
  const others = `<form action=/register>${FIELDS}</form><form action=/pw>${FIELDS}<input type=password name=again></form>`;
  expect(fill(others)).toBeUndefined();
  expect(fill(`${others}<form action=/enter>${FIELDS}</form>`).action.pathname).toBe('/enter');
});

test.for([
  [`<form>${FIELDS}</form>`, true],
  ['<meta http-equiv=refresh content="0;url=/login">', true],
  ['<script>location.href="/login?next=1"</script>', true],
  ['<h1>Sign in</h1><form><input type=email name=mail></form>', true],
  [`<title>Log In ‹ Tides</title>${PROSE}<form>${FIELDS}</form>`, true],
  ['<title>Login required - Tides</title>Please <a href="/w?title=Special:UserLogin">log in</a>', true],
  [`<title>Tides</title><aside><form>${FIELDS}</form></aside>${PROSE}`, false],
  ['<title>Tides</title><a href=/login>Log in</a>', false],
  [`<title>How login works</title><a href=/login>Log in</a>${PROSE}`, false],
  [`<a href=/logout>Log out</a><form>${FIELDS}</form>`, false],
])('%s is a login page: %s', ([html, expected]) => {
  expect(readLoginSigns(Buffer.from(html), 'utf-8', URL).isLoginPage).toBe(expected);
});
