// Fills in a login form as a browser would (HTML standard §4.10.21).
import { percentEncodeAfterEncoding } from '@exodus/bytes/whatwg.js';
import type { HTMLElement } from 'node-html-parser';
import { baseIn, parseHtmlTree } from './document.ts';
import '@exodus/bytes/encoding.js';

export interface Credentials {
  user: string;
  password: string;
}

export interface FilledForm {
  action: URL | null;
  isPost: boolean;
  /** As `application/x-www-form-urlencoded`. */
  body: string;
}

const USER_NAME = /user|login|e-?mail|name|account|^(?:u|log|id)$/i;
const FORM_ESCAPES = ' !"#$%&\'()+,/:;<=>?@[\\]^`{|}~';

const typeOf = (field: HTMLElement): string =>
  field.getAttribute('type')?.toLowerCase() || { BUTTON: 'submit', INPUT: 'text' }[field.tagName] || '';
const has = (field: HTMLElement, attribute: string): boolean => field.hasAttribute(attribute);

/** Finds the login form of a page and fills it in. Returns undefined if no form has a password field. */
export function fillLoginForm(html: string, url: string, encoding: string, login: Credentials): FilledForm | undefined {
  const document = parseHtmlTree(html);
  const controls = document
    .querySelectorAll('input, button, select, textarea')
    .filter((each) => !has(each, 'disabled'));
  const forms = document.querySelectorAll('form').flatMap((form) => {
    const fields = controls.filter((field) => belongsTo(field, form));
    const passwords = fields.filter((field) => typeOf(field) === 'password' && field.getAttribute('name'));
    return passwords.length > 0 ? { form, fields, password: passwords[0]!, doubt: doubtOf(form, passwords) } : [];
  });
  const [best] = forms.sort((a, b) => a.doubt - b.doubt);
  if (!best || best.doubt >= NOT_A_LOGIN) return undefined;

  const { form, fields, password } = best;
  const user = findUserField(fields.slice(0, fields.indexOf(password)));
  const button = findLoginButton(fields.filter((field) => typeOf(field) === 'submit'));
  const entries = fields.flatMap((field) => {
    const name = field.getAttribute('name');
    const value = field === password ? login.password : field === user ? login.user : valueOf(field, button);
    return name && value !== undefined ? [[name, value]] : [];
  });
  const isUnicode = /^(?:utf-|replacement)/.test(encoding) || /utf-?8/i.test(form.getAttribute('accept-charset') ?? '');
  const escape = (text: string): string =>
    percentEncodeAfterEncoding(isUnicode ? 'utf-8' : encoding, text, FORM_ESCAPES, true);
  const action = button?.getAttribute('formaction') || form.getAttribute('action');
  const base = baseIn(document, url);
  return {
    action: action ? URL.parse(action, base) : new URL(url),
    isPost: (button?.getAttribute('formmethod') ?? form.getAttribute('method'))?.toLowerCase() === 'post',
    body: entries.map((entry) => entry.map(escape).join('=')).join('&'),
  };
}

const NOT_A_LOGIN = 2;

/** A page may also have a form to sign up or to change a password, which must never be sent. */
function doubtOf(form: HTMLElement, passwords: readonly HTMLElement[]): number {
  const names = ['action', 'id', 'name', 'class']
    .map((name) => form.getAttribute(name)?.split('?', 1)[0] ?? '')
    .join(' ');
  const saysLogin = /log[-_]?[io]n|sign[-_]?in|session/i.test(names);
  if (passwords.length > 1 || (/regist|sign[-_]?up/i.test(names) && !saysLogin)) return NOT_A_LOGIN;
  return Number(passwords[0]!.getAttribute('autocomplete') === 'new-password') - Number(saysLogin);
}

function belongsTo(field: HTMLElement, form: HTMLElement): boolean {
  if (has(field, 'form')) return field.getAttribute('form') === form.getAttribute('id');
  let parent = field.parentNode;
  while (parent && parent.tagName !== 'FORM') parent = parent.parentNode;
  // A form that opens inside a table is left empty by the parser, and still owns the fields of that table.
  if (!parent && form.querySelector('input, button') === null)
    return isInside(field, form.parentNode?.parentNode ?? null);
  return parent === form;
}

function isInside(element: HTMLElement | null, ancestor: HTMLElement | null): boolean {
  return element !== null && (element === ancestor || isInside(element.parentNode, ancestor));
}

/** Picks among the fields before the password. One that is hidden from people is a trap for robots. */
function findUserField(before: readonly HTMLElement[]): HTMLElement | undefined {
  const isHidden = (field: HTMLElement): boolean =>
    has(field, 'hidden') ||
    field.getAttribute('tabindex') === '-1' ||
    /display:\s*none/i.test(field.getAttribute('style') ?? '');
  const texts = before.filter((field) => ['text', 'email', 'tel'].includes(typeOf(field)) && !isHidden(field));
  return (
    texts.find((field) => /username|email/.test(field.getAttribute('autocomplete') ?? '')) ??
    texts.findLast((field) => USER_NAME.test(field.getAttribute('name') ?? '')) ??
    texts.at(-1)
  );
}

/** A form's first button may well be "Cancel", or send a mail about a forgotten password. */
function findLoginButton(buttons: readonly HTMLElement[]): HTMLElement | undefined {
  const labelOf = (button: HTMLElement): string =>
    `${button.getAttribute('name')} ${button.getAttribute('value')} ${button.textContent}`;
  const harmless = buttons.filter(
    (button) => !/forg[eo]t|lost|cancel|reset|regist|sign.?up|create|back|\bwith\b/i.test(labelOf(button)),
  );
  return harmless.find((button) => /log.?[io]n|sign.?in/i.test(labelOf(button))) ?? harmless[0];
}

/** Returns what a field sends as the page has filled it in, or undefined if it sends nothing. */
function valueOf(field: HTMLElement, pressed: HTMLElement | undefined): string | undefined {
  const type = typeOf(field);
  if (field.tagName === 'TEXTAREA') return field.textContent ?? '';
  if (field.tagName === 'SELECT') {
    const option = field.querySelector('option[selected]') ?? field.querySelector('option');
    return option?.getAttribute('value') ?? option?.textContent?.trim();
  }
  if (type === 'checkbox' || type === 'radio')
    return has(field, 'checked') ? (field.getAttribute('value') ?? 'on') : undefined;
  if (['button', 'reset', 'image', 'file'].includes(type) || (type === 'submit' && field !== pressed)) return undefined;
  return field.getAttribute('value') ?? '';
}
