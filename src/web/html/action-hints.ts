// Reads what the markup of a link says that it does.
import { ACTION_OBJECTS } from '../url/actions.ts';
import type { ActionHint } from '../url/link.ts';
import type { TagScanner } from './tag-scanner.ts';

const OBJECT = `(?: (?:to |from )?(?:this|these|my|all|the|selected))?(?: (?:to |from )?(?:${ACTION_OBJECTS}|cart|basket|edit|change)s?)?(?: permanently| now)?`;
// prettier-ignore
const LABELS: [ActionHint, string][] = [
  ['logout', '(?:log|sign) ?(?:me )?(?:out|off)(?: (?:of|from) .+| \\S+)?|single log ?out|end (?:my )?session|abmelden|ausloggen|(?:se )?d[ée]conne(?:xion|cter)|cerrar (?:la )?sesi[óo]n|esci|disconnetti|sair|terminar sessão|uitloggen|afmelden|wyloguj(?: się)?|logga ut|выйти|выход|ログアウト|退出(?:登录)?|登出|로그아웃'],
  ['change', `(?:delete|remove|destroy|erase|trash|move to trash|purge|revert|roll ?back|restore|undo|(?:up|down) ?vote|vote(?: up| down| for this)?|unsubscribe|unwatch|unfollow|unlike)${OBJECT}|add to (?:my )?(?:shopping )?(?:cart|basket|bag|wish ?list)|empty (?:cart|basket|trash)|löschen|entfernen|in den warenkorb|supprimer|ajouter au panier|eliminar?|borrar|añadir al carrito|excluir|verwijderen|usuń|удалить|в корзину|削除|删除|삭제`],
  ['edit', `(?:edit|(?:un)?(?:lock|block|ban|publish|approve|pin|star)|mark(?: \\S+){0,3} (?:read|unread|spam|done|completed?|resolved)|bookmark|subscribe|follow|like|reject|decline|accept|revoke|enable|disable|(?:de)?activate|reset|dismiss)${OBJECT}|(?:archive|cancel|close|watch) (?:this )?(?:${ACTION_OBJECTS})|(?:build|run|deploy|sync) now|bearbeiten|modifier|editar|modifica|bewerken|edytuj|править|編集|编辑`],
];
const LABEL = new RegExp(`^(?:${LABELS.map(([, words]) => `(${words})`).join('|')})$`);
/** Most links are plain words that no label starts with. This tells so from their markup, at a tenth of the cost. */
const ORDINARY = new RegExp(
  `^(?:\\s|<[^<>]{0,200}>){0,20}(?!${LABELS.map(([, words]) => words.replaceAll(' ', '\\W*')).join('|')}|log|sign|add|end|mark)(?:\\d[\\d.\\s]{0,12})?[a-z]{2}[^&\\x80-\\xff]*$`,
  'i',
);
const MAX_LABEL_LENGTH = 60;
/** How much of the markup inside a link is read for its label. */
export const MAX_LABEL_MARKUP = 600;
/** Most links have no attribute that starts like those below. `wasm/tokenizer.ts` has the same list. */
const SCRIPT_PREFIXES = ['da', 'hx', 'up', 'on'];
const METHOD_ATTRIBUTES = ['data-method', 'data-turbo-method', 'data-ajax-method', 'up-method'];
const ACTING_ATTRIBUTES = [
  'data-confirm',
  'data-turbo-confirm',
  'hx-confirm',
  'hx-post',
  'hx-put',
  'hx-patch',
  'hx-delete',
];

/** Returns the kind of action that a link's label names. Only a whole label counts: "How to delete a page" names none. */
export function hintOfLabel(label: string): ActionHint | undefined {
  if (label.length > MAX_LABEL_LENGTH) return undefined;
  const words = label.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, ' ');
  const match = LABEL.exec(words.trim());
  return match ? LABELS.find((_label, i) => match[i + 1])![0] : undefined;
}

/** Tells whether the markup inside a link surely names no action. */
export function isOrdinaryLabel(content: string): boolean {
  return ORDINARY.test(content);
}

/** Returns what the label of the link that the scanner is at says. `readable` turns markup's bytes into text. */
export function readLabelHint(
  tags: TagScanner,
  readable: (bytes: string) => string,
  content = tags.peekLinkContent(MAX_LABEL_MARKUP),
): ActionHint | undefined {
  if (isOrdinaryLabel(content)) return undefined;
  const text = (content.includes('<') ? content.replace(/<[^<>]*>?/g, ' ') : content).trim();
  const label = /[&\x80-\xff]/.test(text) ? readable(text) : text;
  if (/\p{L}/u.test(label)) return hintOfLabel(label.length > MAX_LABEL_LENGTH ? readable(text) : label);

  // An icon has its label in an attribute, or none but the name of its class.
  const inner = /\b(?:alt|title|aria-label)=["']([^"']*)/i.exec(content)?.[1];
  const names = [tags.attribute('aria-label'), tags.attribute('title'), inner];
  const named = names.map((name) => name && hintOfLabel(readable(name))).find(Boolean);
  if (named) return named;
  const classes = `${tags.attribute('class') ?? ''} ${/\bclass=["']([^"']*)/i.exec(content)?.[1] ?? ''}`;
  if (/\b(?:log|sign)[-_]?out\b/i.test(classes)) return 'logout';
  return /\b(?:delete|trash|(?:up|down)vote|vote-?(?:up|down|arrow))\b/i.test(classes) ? 'change' : undefined;
}

/** Tells whether a script would turn a click into another request than GET, or ask "Are you sure?" first. */
export function sendsOtherMethod(tags: TagScanner): boolean {
  if (!tags.hasAttributeWithPrefix(SCRIPT_PREFIXES)) return false;
  return (
    METHOD_ATTRIBUTES.some((name) => /^(?:post|put|patch|delete)$/i.test(tags.attribute(name) ?? '')) ||
    ACTING_ATTRIBUTES.some((name) => tags.attribute(name) !== undefined) ||
    /\bconfirm\s*\(/.test(tags.attribute('onclick') ?? '')
  );
}
