import { BLOCK_TAGS, COMMON_TAGS, tagSet } from '../html/light-nodes.ts';
import { decodeText } from '../html/light-tree.ts';
import { TagScanner } from '../html/tag-scanner.ts';
import { oneLine } from './visible-text.ts';

const UNSEEN = tagSet('script style title textarea iframe');

/** Returns all the text of a page, one block to a line. It builds no tree, so it suits a page of any size. */
export function allText(html: string): string {
  const tags = new TagScanner(html);
  const lines: string[] = [];
  let line = '';
  for (let isTag = true; isTag;) {
    isTag = tags.next();
    line += tags.passedText();
    const name = isTag ? tags.name(COMMON_TAGS) : 'br';
    if (UNSEEN.has(name) && !tags.isEndTag) tags.takeText(name);
    if (!line || !(BLOCK_TAGS.has(name) || name === 'br')) continue;
    if (line.trim()) lines.push(oneLine(decodeText(line)));
    line = '';
  }
  return lines.join('\n');
}
