/** A real Prometheus for one test, and the shipped dashboards' queries run against it. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { CHECKOUT, launch, scratchDirectory } from './command.ts';
import { eventually } from './eventually.ts';
import { call } from './http.ts';
import { freePorts } from '../../lab/local/free-ports.ts';

export const RULES = join(CHECKOUT, 'charts/causeway/alerts/rules.yaml');

export interface Series {
  readonly labels: Record<string, string>;
  readonly value: number;
}

interface Result {
  metric: Record<string, string>;
  value: [number, string];
  values: [number, string][];
}

interface Dashboard {
  panels: { title: string; targets?: { expr: string }[] }[];
  templating: { list: { name: string; type: string; query: string }[] };
}

export class Prometheus {
  readonly #url: string;
  readonly #startedSeconds = Math.floor(Date.now() / 1000);

  private constructor(url: string) {
    this.#url = url;
  }

  /** Each job is one of Prometheus's `scrape_configs`. */
  static async start(...jobs: object[]): Promise<Prometheus> {
    const directory = scratchDirectory();
    const file = join(directory, 'prometheus.yaml');
    writeFileSync(
      file,
      JSON.stringify({ global: { scrape_interval: '1s' }, scrape_configs: jobs }),
    );
    const address = `127.0.0.1:${await freePorts(1)}`;
    const { output } = launch([
      'prometheus',
      `--config.file=${file}`,
      `--storage.tsdb.path=${join(directory, 'data')}`,
      `--web.listen-address=${address}`,
    ]);
    await eventually(() => expect(output.stderr).toContain('Server is ready'));
    return new Prometheus(`http://${address}`);
  }

  async query(query: string): Promise<Series[]> {
    const { result } = await this.#ask<{ result: Result[] }>('query', { query });
    return result.map(({ metric, value }) => ({ labels: metric, value: Number(value[1]) }));
  }

  /**
   * The panels and variables of a shipped dashboard that show nothing for these values of the
   * variables. A graph of nothing but NaN shows nothing. A query that fails throws.
   */
  async blanksOf(name: string, variables: Record<string, string>): Promise<string[]> {
    const path = join(CHECKOUT, `charts/causeway/dashboards/${name}.json`);
    const { panels, templating } = JSON.parse(readFileSync(path, 'utf8')) as Dashboard;
    const values: Record<string, string> = { __rate_interval: '10s', ...variables };
    const filled = (text: string): string =>
      text.replace(/\$(\w+)/g, (_, variable: string) => values[variable] ?? expect.fail(variable));
    const queries = panels.flatMap(({ title, targets = [] }) =>
      targets.map(({ expr }) => ({ title, query: filled(expr) })),
    );
    expect(queries).not.toEqual([]);
    const blanks: string[] = [];
    for (const { title, query } of queries) if (!(await this.#draws(query))) blanks.push(title);
    for (const { name, query } of templating.list.filter(({ type }) => type === 'query')) {
      const [, match = '', label] = /^label_values\((.*), (\w+)\)$/.exec(filled(query)) ?? [];
      const offered = await this.#ask<string[]>(`label/${label}/values`, { 'match[]': match });
      if (!offered.some((it) => new RegExp(`^${variables[name]}$`).test(it))) blanks.push(name);
    }
    return blanks;
  }

  async #draws(query: string): Promise<boolean> {
    const span = { start: `${this.#startedSeconds}`, end: `${Date.now() / 1000}`, step: '1' };
    const { result } = await this.#ask<{ result: Result[] }>('query_range', { query, ...span });
    return result.some(({ values }) => values.some(([, value]) => Number.isFinite(Number(value))));
  }

  async #ask<Data>(path: string, parameters: Record<string, string>): Promise<Data> {
    const { body, text } = await call(
      `${this.#url}/api/v1/${path}?${new URLSearchParams(parameters)}`,
    );
    expect(body.status, `${JSON.stringify(parameters)} gave ${text.slice(0, 500)}`).toBe('success');
    return body.data as Data;
  }
}

/** What `promtool check metrics` objects to. */
export async function lintMetrics(text: string): Promise<string> {
  expect(text).toContain('# TYPE causeway_');
  const file = join(scratchDirectory(), 'metrics');
  writeFileSync(file, text);
  const { code, stderr } = await launch(['sh', '-c', 'promtool check metrics < "$0"', file]).ended;
  return code === 0 ? '' : `exit ${code}: ${stderr}`;
}
