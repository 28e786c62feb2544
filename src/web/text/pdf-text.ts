// Reads a PDF's text with PDF.js. A scan has none, as there is no OCR.
import { getDocumentProxy } from 'unpdf';
import { normalizeSource } from '../html/light-tree.ts';
import { toDay } from '../metadata/date-text.ts';
import { type PageText, type TextFormat, textOfParagraphs } from './page-text.ts';
import { oneLine } from './visible-text.ts';

interface Line {
  text: string;
  /** Of its baseline, from the foot of the page. */
  y: number;
  height: number;
  left: number;
  right: number;
}

interface TextItem {
  str: string;
  transform: number[];
  width: number;
  height: number;
  hasEOL: boolean;
}

/** `characterMaps` is the folder of PDF.js's CMaps, without which many Chinese, Japanese and Korean texts are lost. */
export async function textOfPdf(bytes: Uint8Array, format: TextFormat, characterMaps: string): Promise<PageText> {
  const pdf = await getDocumentProxy(bytes, {
    cMapUrl: characterMaps,
    cMapPacked: true,
    verbosity: 0,
    disableFontFace: true,
  });
  try {
    const pages: string[] = [];
    let heading = '';
    for (let number = 1; number <= pdf.numPages; number++) {
      const page = await pdf.getPage(number);
      const { items } = await page.getTextContent();
      const lines = toLines(items.filter((item) => 'str' in item));
      if (number === 1) heading = largestText(lines);
      pages.push(toParagraphs(lines));
      page.cleanup();
    }
    const info = (await pdf.getMetadata()).info as Record<string, unknown>;
    const field = (name: string): string =>
      typeof info[name] === 'string' ? oneLine(normalizeSource(info[name])) : '';
    const [, year, month, day] = /^(?:D:)?(\d{4})(\d\d)(\d\d)/.exec(field('CreationDate')) ?? [];
    const text = normalizeSource(pages.filter(Boolean).join('\n'));
    return {
      ...textOfParagraphs(text, format, {
        title: field('Title') || heading,
        author: field('Author'),
        description: field('Subject'),
        keywords: field('Keywords'),
        language: field('Language'),
        publishDate: toDay(Number(year), Number(month), Number(day)),
      }),
      warning: text ? undefined : 'the PDF has no text, and may be a scan',
    };
  } finally {
    await pdf.loadingTask.destroy();
  }
}

function toLines(items: readonly TextItem[]): Line[] {
  const lines: Line[] = [];
  let line: Line | undefined;
  for (const { str, transform, width, height, hasEOL } of items) {
    const [x, y] = [transform[4]!, transform[5]!];
    if (line && Math.abs(y - line.y) > line.height && str.trim()) line = undefined;
    if (!line && str.trim()) lines.push((line = { text: '', y, height, left: x, right: x }));
    if (line) {
      line.text += str;
      line.right = Math.max(line.right, x + width);
    }
    if (hasEOL) line = undefined;
  }
  return lines;
}

/** Returns the lines that are set larger than all others, if they are few. */
function largestText(lines: readonly Line[]): string {
  const most = lines.reduce((height, line) => Math.max(height, line.height), 0);
  const largest = lines.filter(({ height }) => height > 0.95 * most);
  return largest.length <= 3 && largest.length < lines.length
    ? oneLine(normalizeSource(largest.map(({ text }) => text).join(' ')))
    : '';
}

/** Joins a line to the one above it if that is full, close, and of the same size. */
function toParagraphs(lines: readonly Line[]): string {
  const widths = lines.map(({ left, right }) => right - left).sort((a, b) => a - b);
  const fullWidth = 0.8 * (widths[Math.floor(widths.length * 0.75)] ?? 0);
  const texts = lines.map(({ text }) => oneLine(text));
  const pieces = lines.map((line, i) => {
    const [text, next] = [texts[i]!, lines[i + 1]];
    if (!next) return text;
    const drop = line.y - next.y;
    const isWrapped =
      text.length >= 25 &&
      !/\. ?\. ?\d+$/.test(text.slice(-10)) &&
      line.right - line.left >= fullWidth &&
      drop > 0 &&
      drop < 1.6 * line.height &&
      Math.abs(line.height - next.height) < 0.15 * line.height &&
      !/^[•▪◦–*-] /.test(texts[i + 1]!);
    if (!isWrapped) return `${text}\n`;
    if (/\p{Ll}[-\u00ad\u2010]$/u.test(text) && /^\p{Ll}/u.test(texts[i + 1]!)) return text.slice(0, -1);
    return /[\u3000-\u9fff]$/.test(text) ? text : `${text} `;
  });
  return pieces.join('');
}
