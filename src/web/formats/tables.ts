import { findOutermost, type LightElement, LightText, textIn } from '../html/light-nodes.ts';

/** Rows of cells. A place that another cell spans is undefined. */
export type Grid = (LightElement | undefined)[][];

export interface DataTable {
  captions: LightElement[];
  grid: Grid;
  hasHeader: boolean;
}

const MAX_CELL_LENGTH = 2000;
const MAX_SPAN = 100;

const isCell = ({ name }: LightElement): boolean => name === 'td' || name === 'th';

/** Returns undefined for a table that lays out a page, or whose cells hold what does not fit on one line. */
export function readDataTable(table: LightElement): DataTable | undefined {
  if (table.get('role') === 'presentation' || hasStrayContent(table)) return undefined;
  if (findOutermost(table, ({ name }) => name === 'table' || name === 'pre').length > 0) return undefined;
  const rows = findOutermost(table, ({ name }) => name === 'tr').map((row) => findOutermost(row, isCell));
  const hasHeader =
    rows.length > 0 &&
    (rows[0]![0]?.parent?.parent?.name === 'thead' ||
      rows[0]!.every((cell) => cell.name === 'th' || cell.children.length === 0));
  const isLayout = (cell: LightElement): boolean =>
    textIn(cell, MAX_CELL_LENGTH).length > MAX_CELL_LENGTH ||
    findOutermost(cell, ({ headingLevel }) => headingLevel > 0).length > 0;
  if (!rows.some(({ length }) => length > 1) || (!hasHeader && rows.some((cells) => cells.some(isLayout))))
    return undefined;
  return { captions: findOutermost(table, ({ name }) => name === 'caption'), grid: toGrid(rows), hasHeader };
}

/** Tells whether a table has text or images outside its cells, or cells outside its rows. */
function hasStrayContent(element: LightElement, isInRow = false): boolean {
  return element.children.some((child) => {
    if (child instanceof LightText) return child.text.trim() !== '';
    if (isCell(child)) return !isInRow;
    if (child.name === 'caption') return isInRow;
    return child.name === 'img' || child.name === 'table' || hasStrayContent(child, isInRow || child.name === 'tr');
  });
}

/** Puts each cell in its column. Spans may add only as many places as keep the grid linear in the source. */
function toGrid(rows: readonly LightElement[][]): Grid {
  let spare = 200 + 10 * rows.reduce((sum, { length }) => sum + length, 0);
  const spanOf = (cell: LightElement, name: string): number =>
    Math.min(MAX_SPAN, Math.max(1, parseInt(cell.get(name) ?? '') || 1));
  const widest = rows.reduce((most, { length }) => Math.max(most, length), 0);
  // For each column, the first row that no earlier cell spans.
  const freeFrom: number[] = [];
  return rows.map((cells, y) => {
    const row: Grid[number] = [];
    for (const [i, cell] of cells.entries()) {
      while (freeFrom[row.length]! > y && spare-- > 0) row.push(undefined);
      const width = Math.max(1, Math.min(spanOf(cell, 'colspan'), widest, spare));
      spare -= width - 1;
      for (let x = 0; x < width; x++) freeFrom[row.length + x] = y + spanOf(cell, 'rowspan');
      row.push(cell);
      for (let x = 1; x < width && i < cells.length - 1; x++) row.push(undefined);
    }
    return row;
  });
}
