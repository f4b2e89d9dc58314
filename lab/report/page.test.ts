import { expect, test } from 'vitest';
import { reportHtml } from './page.ts';

const pageWith = (name) =>
  reportHtml({
    title: name,
    text: name,
    sections: [
      {
        title: name,
        text: name,
        tables: [{ columns: [name], rows: [[name]] }],
        plots: ['bars', 'lines'].map((kind) => ({
          kind,
          title: name,
          xLabel: name,
          yLabel: name,
          x: [name, 2, 3],
          series: [{ name, values: [417, undefined, 0] }],
          logarithmic: kind === 'lines',
        })),
      },
    ],
  });

test('a page holds its plots, and gaps leave no bad numbers in them', () => {
  const html = pageWith('lisbon');
  expect(html.match(/<svg/g)).toHaveLength(2);
  expect(html).toContain('>417<');
  expect(html).not.toMatch(/NaN|Infinity|undefined|<script|src=|href=/);
});

test('names stay text, in the page and in its plots', () => {
  const html = pageWith('"><marquee>&');
  expect(html).not.toContain('<marquee');
  expect(html).toContain('&lt;marquee');
});
