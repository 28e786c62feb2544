import { type LightElement, LightText, textIn } from '../html/light-nodes.ts';
import { oneLine } from '../text/visible-text.ts';
import { codeIn } from './code.ts';
import { readDataTable } from './tables.ts';

/** Writes one block to a line. Code is kept exactly, and a table's row is a line with tabs between its cells. */
export function toPlainText(root: LightElement): string {
  const lines: string[] = [];
  let line = '';
  const endLine = (): void => {
    const text = line && oneLine(line);
    if (text) lines.push(text);
    line = '';
  };
  const visit = (element: LightElement): void => {
    if (element.isBlock || element.name === 'br') endLine();
    const table = element.name === 'table' ? readDataTable(element) : undefined;
    if (element.name === 'pre') lines.push(codeIn(element));
    else if (table) {
      for (const caption of table.captions) visit(caption);
      for (const row of table.grid) {
        const text = row
          .map((cell) => (cell ? oneLine(textIn(cell)) : ''))
          .join('\t')
          .trimEnd();
        if (text) lines.push(text);
      }
    } else {
      for (const child of element.children) {
        if (child instanceof LightText) line += child.text;
        else visit(child);
      }
    }
    if (element.isBlock) endLine();
  };
  visit(root);
  endLine();
  return lines.join('\n');
}
