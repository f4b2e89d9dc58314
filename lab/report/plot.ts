/** Draws a plot as static SVG, with Apache ECharts. It needs no browser, and no script to be seen. */
import { BarChart, LineChart } from 'echarts/charts';
import { GridComponent, LegendComponent, TitleComponent } from 'echarts/components';
import { init, use } from 'echarts/core';
import { SVGRenderer } from 'echarts/renderers';

use([BarChart, LineChart, GridComponent, LegendComponent, TitleComponent, SVGRenderer]);

/** Okabe and Ito's palette, whose colours stay apart for colour-blind readers. */
const COLOURS = [
  '#0072b2',
  '#d55e00',
  '#009e73',
  '#cc79a7',
  '#e69f00',
  '#56b4e9',
  '#000000',
  '#999999',
];
const SIZE = { width: 560, height: 340 };
const NUMBERS = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

export interface Series {
  readonly name: string;
  /** One for each `x`. `undefined` leaves a gap. */
  readonly values: readonly (number | undefined)[];
  /** A place in the palette, for a series that keeps its colour across plots. */
  readonly colour?: number;
}

export interface Plot {
  readonly kind: 'bars' | 'lines';
  readonly title: string;
  readonly xLabel: string;
  readonly yLabel: string;
  /** Evenly spaced. */
  readonly x: readonly (string | number)[];
  readonly series: readonly Series[];
  /** Values that are not positive are then left out. */
  readonly logarithmic?: boolean;
}

export function plotSvg(plot: Plot): string {
  const chart = init(null, null, { renderer: 'svg', ssr: true, ...SIZE });
  chart.setOption({
    animation: false,
    backgroundColor: '#ffffff',
    title: { text: plot.title, left: 8, top: 8, textStyle: { fontSize: 14 } },
    legend: { bottom: 4, itemGap: 22, itemWidth: 16, itemHeight: 10, textStyle: { fontSize: 11 } },
    grid: { left: 64, right: 16, top: 44, bottom: 96 },
    xAxis: { type: 'category', data: plot.x.map(String), ...axisName(plot.xLabel, 26) },
    yAxis: {
      type: plot.logarithmic ? 'log' : 'value',
      axisLabel: { formatter: (value: number) => NUMBERS.format(value) },
      ...axisName(plot.yLabel, 44),
    },
    series: plot.series.map((series, index) => seriesOption(plot, series, index)),
  });
  const svg = chart.renderToSVGString();
  chart.dispose();
  return svg;
}

function axisName(name: string, nameGap: number): object {
  return { name, nameGap, nameLocation: 'middle' };
}

function seriesOption(plot: Plot, { name, values, colour }: Series, index: number): object {
  const shown = (value = NaN): boolean =>
    Number.isFinite(value) && (!plot.logarithmic || value > 0);
  const few = plot.kind === 'bars' && plot.x.length * plot.series.length <= 12;
  return {
    name,
    type: plot.kind === 'bars' ? 'bar' : 'line',
    data: values.map((value) => (shown(value) ? value : null)),
    color: COLOURS[(colour ?? index) % COLOURS.length],
    showSymbol: plot.x.length <= 30,
    symbolSize: 4,
    silent: true,
    label: {
      show: few,
      position: 'top',
      fontSize: 10,
      formatter: ({ value }: { value: number }) => NUMBERS.format(value),
    },
  };
}
