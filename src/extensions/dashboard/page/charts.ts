import uPlot from 'uplot';
import type { RateSample } from '../overview-types.ts';
import { byId, formatBytes, formatCount } from './elements.ts';

type Figure = Exclude<keyof RateSample, 'time'>;

const FORMATS: Record<Figure, (value: number) => string> = {
  pagesPerSecond: formatCount,
  bytesPerSecond: formatBytes,
  queued: formatCount,
};
const HEIGHT = 130;
const LEAST_SECONDS = 20;
const charts = new Map<Figure, uPlot>();

export function showCharts(samples: readonly RateSample[]): void {
  for (const figure of Object.keys(FORMATS) as Figure[]) {
    if (!charts.has(figure)) charts.set(figure, drawChart(figure));
    charts.get(figure)!.setData([samples.map(({ time }) => time), samples.map((sample) => sample[figure])]);
    byId(`${figure}-now`).textContent = FORMATS[figure](samples.at(-1)?.[figure] ?? 0);
  }
}

function drawChart(figure: Figure): uPlot {
  const box = byId(figure);
  const colour = (name: string) => (): string => getComputedStyle(box).getPropertyValue(`--${name}`);
  const axis = { stroke: colour('dim'), grid: { stroke: colour('line'), width: 1 }, ticks: { show: false } };
  const clock = (seconds: number): string => new Date(seconds * 1000).toTimeString().slice(0, 8);
  const chart = new uPlot(
    {
      width: box.clientWidth,
      height: HEIGHT,
      legend: { show: false },
      cursor: { show: false },
      scales: {
        x: { range: (_chart, first, last) => [first, Math.max(last, first + LEAST_SECONDS)] },
        y: { range: (_chart, _least, most) => [0, Math.max(1, 1.1 * most)] },
      },
      axes: [
        { ...axis, size: 24, space: 80, values: (_chart, times) => times.map(clock) },
        { ...axis, size: 72, space: 24, values: (_chart, values) => values.map(FORMATS[figure]) },
      ],
      series: [
        {},
        { stroke: colour('accent'), fill: () => `${colour('accent')()}22`, width: 2, points: { show: false } },
      ],
    },
    [[], []],
    box,
  );
  new ResizeObserver(() => chart.setSize({ width: box.clientWidth, height: HEIGHT })).observe(box);
  return chart;
}
