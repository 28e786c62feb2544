// Text from the web reaches the page only as text nodes. Nothing here parses markup.

export type Cell = string | number | Node;

const shown = new WeakMap<Element, string>();

export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

export function element<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  properties: Partial<HTMLElementTagNameMap[K]>,
  ...children: (string | Node)[]
): HTMLElementTagNameMap[K] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const formatCount = (count: number): string => count.toLocaleString('en', { maximumFractionDigits: 1 });

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${formatCount(bytes / 1000 ** power)} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

/** Redraws an element if its data has changed, unless the user is selecting text in it. */
export function show(target: Element, data: unknown, make: () => Node[]): void {
  const text = JSON.stringify(data);
  const selection = getSelection();
  if (shown.get(target) === text || (selection?.type === 'Range' && target.contains(selection.anchorNode))) return;
  shown.set(target, text);
  const { scrollTop, scrollLeft } = target;
  target.replaceChildren(...make());
  target.scrollTo(scrollLeft, scrollTop);
}

export function showTable<T>(
  target: Element,
  items: readonly T[],
  heads: readonly string[],
  cellsOf: (item: T) => Cell[],
  empty: string,
): void {
  show(target, [items, empty], () => {
    if (items.length === 0) return [element('p', { className: 'empty' }, empty)];
    const rows = items.map(cellsOf);
    const classOf = (cell: Cell | undefined): string =>
      typeof cell === 'number' ? 'number' : typeof cell === 'string' && cell.length > 30 ? 'long' : 'short';
    const toCell = (cell: Cell, i: number): Node => {
      const made = element('td', { className: classOf(cell) }, typeof cell === 'number' ? formatCount(cell) : cell);
      // On a phone a row is a list, and each cell shows its heading.
      made.dataset.head = heads[i];
      return made;
    };
    const head = element('tr', {}, ...heads.map((name, i) => element('th', { className: classOf(rows[0]![i]) }, name)));
    return [
      element(
        'table',
        {},
        element('thead', {}, head),
        element('tbody', {}, ...rows.map((cells) => element('tr', {}, ...cells.map(toCell)))),
      ),
    ];
  });
}

/** Shows in the form's `output` what `act` returns or throws. */
export function onSubmit(
  id: string,
  act: (values: Record<string, string>, form: HTMLFormElement) => Promise<string>,
): void {
  const form = byId<HTMLFormElement>(id);
  const output = form.querySelector('output')!;
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    act(Object.fromEntries(new FormData(form)) as Record<string, string>, form).then(
      (textContent) => Object.assign(output, { textContent, className: '' }),
      (error: Error) => Object.assign(output, { textContent: error.message, className: 'bad' }),
    );
  });
}
