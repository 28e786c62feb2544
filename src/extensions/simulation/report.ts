import { escapeUTF8 } from 'entities/escape';
import type { TrialResult, TrialSample } from './simulation.ts';

const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#000000', '#8c8c8c'];
const DASHES = ['none', '6 3', '2 3'];
const WIDTH = 480;
const HEIGHT = 300;
const LEFT = 44;
const TOP = 10;
const BOTTOM = 40;

const lineStyle = (i: number): string =>
  `fill="none" stroke="${COLOURS[i % COLOURS.length]}" stroke-width="2" stroke-dasharray="${DASHES[Math.floor(i / COLOURS.length) % DASHES.length]}"`;

/** Renders the results as one self-contained HTML page. `table` has a heading row, and then a row for each result. */
export function renderReport(results: readonly TrialResult[], table: readonly string[][], about: string): string {
  const overTime = (title: string, field: keyof TrialSample): string =>
    drawChart(
      title,
      'Virtual seconds',
      results.map(({ samples }) => samples.map((sample) => [sample.seconds, sample[field]])),
    );
  const key = (i: number): string => `<svg width="28" height="8"><path d="M0 4H28" ${lineStyle(i)}/></svg>`;
  const rows = table.map(
    (cells, i) =>
      `<tr><td>${i > 0 ? key(i - 1) : ''}</td>${cells.map((cell) => `<${i > 0 ? 'td' : 'th'}>${escapeUTF8(cell)}`).join('')}`,
  );
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>dcrawl: strategies compared</title>
<style>
  body { font: 15px system-ui, sans-serif; max-width: 1020px; margin: 2em auto; padding: 0 1em; color: #222; background: #fff }
  table { font-size: 13px; border-collapse: collapse; display: block; overflow-x: auto }
  th, td { padding: .25em .7em; text-align: left; border-bottom: 1px solid #ddd; white-space: nowrap }
  figure { display: inline-block; width: ${WIDTH}px; max-width: 100%; margin: 1.5em 1em 0 0 }
  figcaption { font-weight: 600 }
  text { font-size: 12px; fill: #555 }
</style>
<h1>Strategies compared</h1>
<p>${escapeUTF8(about)}</p>
<table>${rows.join('\n')}</table>
<p><b>coverage</b> is the share of pages stored. <b>pageRank</b> is the share of all PageRank held at the end, and
<b>meanPageRank</b> its mean over the fetches; chance gives half the coverage. <b>freshness</b> is the share of copies that
were current in the second half. <b>utilisation</b> is the share of the clients' room that was used. <b>meanOnTopic</b> is as meanPageRank, for the pages on a topic. With several
runs, the charts show the first.</p>
${drawChart(
  'PageRank collected, by pages',
  'Percent of the web fetched',
  results.map(({ pageRankByPages }) => pageRankByPages.map((share, percent) => [percent, share])),
)}
${overTime('PageRank collected, over time', 'pageRank')}
${overTime('Coverage', 'coverage')}
${overTime('Freshness', 'freshness')}
${overTime('Client utilisation', 'utilisation')}
</html>
`;
}

/** Draws a line chart of shares from 0 to 1. */
function drawChart(title: string, axis: string, lines: [number, number][][]): string {
  const last = Math.max(1, ...lines.map((points) => points.at(-1)?.[0] ?? 0));
  const x = (value: number): string => (LEFT + (value / last) * (WIDTH - LEFT - 24)).toFixed(1);
  const y = (share: number): string => (TOP + (1 - share) * (HEIGHT - TOP - BOTTOM)).toFixed(1);
  const grid = [0, 0.25, 0.5, 0.75, 1].map(
    (
      at,
    ) => `<path d="M${x(0)} ${y(at)}H${x(last)}" stroke="#ddd"/><text x="${LEFT - 6}" y="${y(at)}" dy="4" text-anchor="end">${100 * at}%</text>
      <text x="${x(at * last)}" y="${HEIGHT - 22}" text-anchor="middle">${Math.round(at * last)}</text>`,
  );
  const paths = lines.map(
    (points, i) =>
      `<polyline points="${points.map(([at, share]) => `${x(at)},${y(share)}`).join(' ')}" ${lineStyle(i)}/>`,
  );
  return `<figure><figcaption>${title}</figcaption><svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${title}">
    ${grid.join('')}${paths.join('\n')}<text x="${x(last / 2)}" y="${HEIGHT - 4}" text-anchor="middle">${axis}</text></svg></figure>`;
}
