import { readFile } from 'node:fs/promises';
import { Option, type Command } from 'commander';
import { readManifest } from '../crds/manifest.ts';
import {
  compare,
  costPerOperation,
  exampleModel,
  exampleWorkload,
} from '../lab/semantic/comparison.ts';
import {
  MIX_SIZE,
  MIXES,
  RANGES_MS,
  type Comparison,
  type Example,
} from '../lab/semantic/comparison.ts';
import { CONSISTENCIES, type Replayed } from '../lab/semantic/replay.ts';
import { parseWorkload } from '../lab/semantic/workload.ts';
import { parsePath, wholeNumber } from './flags.ts';

interface Flags {
  file?: string;
  workload?: string;
  sizes: number[];
  longRun: number;
  repeats: number;
  json?: boolean;
}

interface Row extends Comparison {
  application: string;
  operations: number;
  delaysMs: string;
}

interface Summary {
  application: string;
  /** Semantic over eventual, for all of the application's rows together. */
  timeRatio: number;
  cpuRatio: number;
  /** By the number of operations. */
  cpuMicrosecondsPerOperation: Record<number, number>;
}

const parseSize = wholeNumber(MIX_SIZE, 1_000_000);
const HEADINGS = ['application', 'delay ms', 'operations', 'model', 'time s', 'CPU s'].concat(
  'visible ms',
  'p99 ms',
  'needs/op',
  'bytes/op',
  'violations',
);

export function define(command: Command): void {
  command
    .option('--workload <file>', "replay this workload file, instead of the thesis's", parsePath)
    .option('-f, --file <file>', 'the manifest with its operations (default: courseware)')
    .addOption(
      new Option('--sizes <list>', 'operations in a run')
        .argParser((text) => text.split(',').map(parseSize))
        .default([512, 1024, 2048, 4096], '512,1024,2048,4096')
        .conflicts('workload'),
    )
    .addOption(
      new Option('--long-run <count>', 'operations in the run that shows the cost to be flat')
        .argParser(parseSize)
        .default(100_000)
        .conflicts('workload'),
    )
    .option('--repeats <count>', 'CPU time is the least of so many runs', wholeNumber(1, 100), 3)
    .option('--json', 'print one JSON object')
    .action(run);
}

async function run(flags: Flags): Promise<void> {
  if (flags.file !== undefined && flags.workload === undefined) {
    throw new Error("--file is for --workload: the thesis's runs have their own operations");
  }
  const rows: Row[] = [];
  const summaries: Summary[] = [];
  const add = (row: Row): void => {
    if (rows.push(row) === 1 && !flags.json) console.log(lineOf(HEADINGS));
    if (!flags.json) console.log(linesOf(row));
  };
  if (flags.workload !== undefined) add(await ownRow(flags.workload, flags));
  else {
    for (const example of Object.keys(MIXES) as Example[]) {
      summaries.push(await runExample(example, flags, add));
    }
  }
  if (flags.json) console.log(JSON.stringify({ rows, summaries }));
  else for (const summary of summaries) console.log(describe(summary));
  const sound = ({ converged, violations }: Replayed): boolean => converged && violations === 0;
  if (!rows.every((row) => sound(row.semantic) && sound(row.causal))) {
    throw new Error('a semantic or causal run broke a guarantee, or did not converge');
  }
}

async function ownRow(path: string, { file, repeats }: Flags): Promise<Row> {
  const group = file === undefined ? undefined : await readManifest(file);
  const model = group ? group.spec.operations : await exampleModel('courseware');
  if (!model) throw new Error(`${file}: declares no spec.operations`);
  try {
    const instructions = parseWorkload(await readFile(path), model);
    const delays = instructions.map(({ delayMs }) => delayMs).sort((a, b) => a - b);
    return {
      application: group?.metadata.name ?? 'courseware',
      operations: instructions.length,
      delaysMs: `${delays[0]}-${delays.at(-1)}`,
      ...compare(model, instructions, repeats),
    };
  } catch (cause) {
    throw new Error(`${path}: ${(cause as Error).message}`, { cause });
  }
}

async function runExample(
  application: Example,
  flags: Flags,
  add: (row: Row) => void,
): Promise<Summary> {
  const model = await exampleModel(application);
  const rows: Row[] = [];
  for (const rangeMs of RANGES_MS) {
    for (const operations of flags.sizes) {
      const results = compare(
        model,
        exampleWorkload(application, model, operations, rangeMs),
        flags.repeats,
      );
      const row = { application, operations, delaysMs: rangeMs.join('-'), ...results };
      rows.push(row);
      add(row);
    }
  }
  const ratio = (figure: 'seconds' | 'cpuSeconds'): number =>
    rows.reduce((sum, row) => sum + row.semantic[figure], 0) /
    rows.reduce((sum, row) => sum + row.eventual[figure], 0);
  const costs = [Math.max(MIX_SIZE, Math.round(flags.longRun / 10)), flags.longRun].map((size) => {
    const instructions = exampleWorkload(application, model, size, RANGES_MS[0]);
    return [size, costPerOperation(model, instructions, flags.repeats)] as const;
  });
  return {
    application,
    timeRatio: ratio('seconds'),
    cpuRatio: ratio('cpuSeconds'),
    cpuMicrosecondsPerOperation: Object.fromEntries(costs),
  };
}

function lineOf(cells: readonly (string | number)[]): string {
  return cells
    .map((cell, index) =>
      String(cell).padStart((HEADINGS[index]?.length ?? 0) + (index === 3 ? 3 : 1)),
    )
    .join(' ');
}

function linesOf(row: Row): string {
  return CONSISTENCIES.map((consistency) => {
    const it = row[consistency];
    return lineOf([
      ...[row.application, row.delaysMs, row.operations, consistency],
      ...[
        it.seconds.toFixed(3),
        it.cpuSeconds.toFixed(3),
        it.visibilityMs.mean,
        it.visibilityMs.p99,
      ],
      ...[it.dependenciesPerOperation.toFixed(2), Math.round(it.bytesPerOperation), it.violations],
    ]);
  }).join('\n');
}

function describe({
  application,
  timeRatio,
  cpuRatio,
  cpuMicrosecondsPerOperation,
}: Summary): string {
  const costs = Object.entries(cpuMicrosecondsPerOperation).map(
    ([size, cost]) => `${Math.round(cost)} µs in a run of ${size}`,
  );
  return (
    `${application}: semantic takes ${timeRatio.toFixed(3)} times eventual's time, and ` +
    `${cpuRatio.toFixed(3)} times its CPU. An operation costs ${costs.join(', and ')}.`
  );
}
