// Reads people's names out of a byline.

const WRITTEN =
  'written|posted|published|words|story|text|article|authored|geschrieben|verfasst|veröffentlicht|erstellt|ein (?:artikel|beitrag|kommentar)|écrit|publié|rédigé|escrito|publicado|scritto|geschreven';
const BY = 'by|von|par|por|door|av|przez|di';
const LABELS =
  'authors?|autor(?:in|en|a|es|e)?|auteure?|text|texte|tekst|yazar|автор|текст|作者|记者|記者|著者|文|기자';
/** The words before a name: at the start of a text, after a separator, or after a date. */
export const BYLINE_START = new RegExp(
  String.raw`(?<=^|[|•·/,–—-] ?|\d\.? |[ap]m |uhr )(?:(?:(?:${WRITTEN}) )?(?:${BY})(?: ?: ?| )|(?:${LABELS}) ?[:：/] ?|(?:author|autor(?:in)?) )`,
  'iu',
);
const BYLINE_END =
  /[|•·(/@:<[]| [-–—] |\d|(?:^| )(?:posted|published|updated|last|reviewed|edited|follow|veröffentlicht|aktualisiert|publié|publicado)(?: |$)/i;
/** In lower case only, as some are names too. */
const PREPOSITION = /(?:^| )(?:on|in|am|le|el|em|at|for|für|is|ist|On|ON|IN)(?: |$)/;
const JOINER = / ?[,;、&] ?(?:and |und )?| (?:and|und|et|y|e|en|i|и|och|og|with) /;
const PARTICLE = /^(?:de|del|della|der|den|di|da|do|dos|du|la|le|van|von|zu|bin|ibn|al|el|ter|ten|of|the)$/;
const ROLE =
  /\b(?:editor|writer|reporter|correspondent|contributor|manager|director|founder|specialist|head|lead|officer|engineer|analyst|expert|senior|ceo|cto|redakteur(?:in)?)\b/i;
const NO_NAME =
  /^(?:admin(?:istrator)?|authors?|autor(?:in)?|unknown|anonymous|user|null|undefined|none|by|von|share|about.*|view.*|more.*|all .*|read .*|written.*|posts?|home|(?:the|topic|post) author|articles by .*|jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)$/i;
const MONTH_AT_END = / (?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.? ?$/i;
const DEGREE = /^(?:\p{Lu}[\p{Lu}.-]{1,6}|Ph\.? ?D\.?|[JS]r\.?|MSc|BSc|Esq\.?)$/u;

/**
 * Returns the names at the start of a byline, without what follows them, such as a job or a date. A text that
 * `isDeclared` as a name may also be a user name or an organisation.
 */
export function readNames(byline: string, isDeclared: boolean): string[] {
  if (/^(?:https?:|www\.|\/|@)|\S@\S+\.\w+$|[{}]/.test(byline.slice(0, 300)) && !byline.includes(' ')) return [];
  const cue = BYLINE_START.exec(byline.slice(0, 300));
  const text = byline.slice(cue && !(isDeclared && cue.index > 0) ? cue.index + cue[0].length : 0).slice(0, 300);
  const ends = (isDeclared ? [BYLINE_END] : [BYLINE_END, PREPOSITION])
    .map((pattern) => text.search(pattern))
    .filter((at) => at >= 0);
  const end = ends.length === 0 || (isDeclared && !text.includes(' ')) ? -1 : Math.min(...ends);
  const list =
    end < 0 ? text : /\d/.test(text[end]!) ? text.slice(0, end).replace(MONTH_AT_END, '') : text.slice(0, end);
  const names: string[] = [];
  for (const part of list.split(JOINER)) {
    const name = part.replace(/^[\s,.;–—-]+|[\s,;–—-]+$|(?<=\p{Ll}{3})\.$/gu, '');
    if (!name || (names.length > 0 && DEGREE.test(name))) continue;
    if (names.length > 0 && ROLE.test(name)) break;
    if (!isName(name, isDeclared)) break;
    names.push(name);
  }
  return names;
}

function isName(text: string, isDeclared: boolean): boolean {
  const words = text.split(' ');
  if (NO_NAME.test(text) || text.length < 2 || text.length > 60 || !/\p{L}/u.test(text)) return false;
  if (isDeclared) return words.length <= 6;
  return (
    words.length <= 4 && (words.length === 1 || words.every((word) => !/^\p{Ll}/u.test(word) || PARTICLE.test(word)))
  );
}
