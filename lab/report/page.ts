/** A report as one HTML page, which loads nothing and runs nothing. All that it is given is text. */
import { plotSvg, type Plot } from './plot.ts';

export interface Table {
  readonly columns: readonly string[];
  readonly rows: readonly (readonly (string | number)[])[];
}

export interface Section {
  readonly title: string;
  readonly text?: string;
  readonly tables?: readonly Table[];
  readonly plots?: readonly Plot[];
}

export interface Report {
  readonly title: string;
  readonly text: string;
  readonly sections: readonly Section[];
}

const STYLE = `
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff;
  max-width: 1160px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d0d7de }
p { max-width: 80ch }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .8rem; border-bottom: 1px solid #d0d7de; text-align: left }
figure { display: inline-block; margin: .5rem .5rem 0 0; max-width: 100% }
svg { max-width: 100%; height: auto }`;

const escape = (text: string | number): string =>
  String(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

const element = (tag: string, text: string | number): string => `<${tag}>${escape(text)}</${tag}>`;

export function reportHtml({ title, text, sections }: Report): string {
  return [
    '<!doctype html><html lang="en"><head><meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`,
    `${element('title', title)}<style>${STYLE}</style></head><body>`,
    element('h1', title),
    element('p', text),
    ...sections.map(sectionHtml),
    '</body></html>\n',
  ].join('\n');
}

function sectionHtml({ title, text, tables = [], plots = [] }: Section): string {
  return [
    `<section>${element('h2', title)}`,
    text === undefined ? '' : element('p', text),
    ...tables.map(tableHtml),
    ...plots.map(
      (p) => `<figure role="img" aria-label="${escape(p.title)}">${plotSvg(p)}</figure>`,
    ),
    '</section>',
  ].join('\n');
}

function tableHtml({ columns, rows }: Table): string {
  const row = (tag: string, cells: readonly (string | number)[]): string =>
    `<tr>${cells.map((cell) => element(tag, cell)).join('')}</tr>`;
  const body = rows.map((cells) => row('td', cells)).join('');
  return `<table><thead>${row('th', columns)}</thead><tbody>${body}</tbody></table>`;
}
