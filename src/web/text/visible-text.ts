import { Parser } from 'htmlparser2';

const UNSEEN = new Set(['script', 'style', 'template', 'title', 'svg', 'iframe', 'noembed']);
const BLOCKS = new Set(
  (
    'address article aside blockquote br button caption center dd details dialog div dl dt fieldset figcaption figure ' +
    'footer form h1 h2 h3 h4 h5 h6 header hr legend li main menu nav ol option p pre section summary table td textarea th tr ul'
  ).split(' '),
);

/** Returns the text that a reader sees, one block to a line. Styles are not applied. */
export function visibleText(html: string, isXml: boolean, maxNesting: number): string {
  const lines: string[] = [];
  let line = '';
  let depth = 0;
  let preDepth = 0;
  let hiddenFrom: number | undefined;
  const endLine = (): void => {
    if (line) lines.push(...(preDepth > 0 ? line.split('\n') : [line]).map(oneLine).filter(Boolean));
    line = '';
  };
  const handler: ConstructorParameters<typeof Parser>[0] = {
    onopentag(name, { hidden }) {
      if (++depth > maxNesting) throw new Error(`elements nest more than ${maxNesting} deep`);
      if (UNSEEN.has(name) || (hidden !== undefined && hidden !== 'until-found' && name !== 'html' && name !== 'body'))
        hiddenFrom ??= depth;
      if (BLOCKS.has(name)) endLine();
      if (name === 'pre') preDepth++;
    },
    ontext(text) {
      if (hiddenFrom === undefined) line += text;
    },
    onclosetag(name) {
      if (BLOCKS.has(name)) endLine();
      if (name === 'pre') preDepth--;
      if (hiddenFrom === depth--) hiddenFrom = undefined;
    },
  };
  new Parser(handler, { recognizeSelfClosing: isXml }).end(
    isXml ? html.replace(/<(script|style|title|textarea|iframe)\b[^<>]*\/>/g, '') : html,
  );
  endLine();
  return lines.join('\n');
}

export function oneLine(text: string | null = ''): string {
  return (text ?? '').replace(/\s{2,}|[^\S ]/g, ' ').trim();
}
