import { readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Argument, Option, type Command } from 'commander';
import { readManifest } from '../crds/manifest.ts';
import type { RigOptions } from '../lab/bench/real/rig.ts';
import { compare, costsAlong } from '../lab/semantic/comparison.ts';
import { exampleModel, EXAMPLES, exampleWorkload } from '../lab/semantic/examples.ts';
import { MIX_SIZE, RANGES_MS, type Example, type RangeMs } from '../lab/semantic/examples.ts';
import { replay } from '../lab/semantic/replay.ts';
import { describeReport, summariesOf, type Report } from '../lab/semantic/report.ts';
import { CONSISTENCIES } from '../lab/semantic/systems.ts';
import { delayRangeOf, parseWorkload, type Instruction } from '../lab/semantic/workload.ts';
import { parsePath, wholeNumber } from './flags.ts';
import { untilInterrupted } from './target.ts';

interface Flags {
  file?: string;
  workload?: string;
  only?: string;
  sizes: number[];
  longRun: number;
  rounds: number;
  dataDir: string;
  json?: boolean;
}

const LONG_RUN = 'long-run';
const WARM_UP_SIZE = 4096;
const parseSize = wholeNumber(MIX_SIZE, 1_000_000);
const nameOf = (rangeMs: RangeMs): string => rangeMs.join('-');

export function define(command: Command): void {
  const ofThesis = [
    new Option('--only <part>', 'one range of delays, or the long run').choices([
      ...RANGES_MS.map(nameOf),
      LONG_RUN,
    ]),
    new Option('--sizes <list>', 'operations in a run')
      .argParser((text) => text.split(',').map(parseSize))
      .default([512, 1024, 2048, 4096], '512,1024,2048,4096'),
    new Option('--long-run <count>', 'operations in the run that shows how their cost grows')
      .argParser(parseSize)
      .default(100_000),
  ];
  command.addArgument(new Argument('[application]', '(default: both)').choices(EXAMPLES));
  for (const option of ofThesis) command.addOption(option.conflicts('workload'));
  command
    .option('--workload <file>', "run this workload file, instead of the thesis's", parsePath)
    .option('-f, --file <file>', "the manifest with its operations (default: the application's)")
    .option('--rounds <count>', 'each figure is the mean of so many runs', wholeNumber(1, 100), 3)
    .option('--data-dir <directory>', 'an existing directory for the logs', parsePath, tmpdir())
    .option('--json', 'print one JSON object')
    .action(run);
}

async function run(application: Example | undefined, flags: Flags): Promise<void> {
  if (flags.file !== undefined && flags.workload === undefined) {
    throw new Error("--file is for --workload: the thesis's runs have their own operations");
  }
  const replica = new URL(`./semantic-process${extname(import.meta.url)}`, import.meta.url);
  const rig = {
    command: [process.execPath, ...process.execArgv, fileURLToPath(replica)],
    directory: flags.dataDir,
    durationMs: 0,
    signal: untilInterrupted(),
  };
  const report: Report = { rows: [], longRuns: [], replays: [] };
  if (flags.workload !== undefined) await runFile(flags.workload, application, flags, rig, report);
  else
    for (const it of application ? [application] : EXAMPLES)
      await runThesis(it, flags, rig, report);
  const summaries = summariesOf(report.rows);
  console.log(flags.json ? JSON.stringify({ ...report, summaries }) : describeReport(report));
}

async function runThesis(
  application: Example,
  { only, sizes, longRun, rounds }: Flags,
  rig: RigOptions,
  report: Report,
): Promise<void> {
  const model = await exampleModel(application);
  const wanted = (part: string): boolean => {
    if ((only ?? part) === part) console.error(`running ${application}, ${part}`);
    return (only ?? part) === part;
  };
  const workloadOf = (size: number, rangeMs: RangeMs): Instruction[] =>
    exampleWorkload(application, model, size, rangeMs);
  for (const rangeMs of RANGES_MS) {
    if (!wanted(nameOf(rangeMs))) continue;
    const warmUp = workloadOf(Math.min(WARM_UP_SIZE, Math.max(...sizes)), rangeMs);
    const workloads = sizes.map((size) => workloadOf(size, rangeMs));
    for (const [at, results] of (
      await compare(rig, model, [warmUp, ...workloads], rounds)
    ).entries()) {
      report.rows.push({
        application,
        delaysMs: nameOf(rangeMs),
        operations: sizes[at] ?? 0,
        ...results,
      });
    }
  }
  if (!wanted(LONG_RUN)) return;
  const [rangeMs] = RANGES_MS;
  const warmUp = workloadOf(Math.max(MIX_SIZE, Math.round(longRun / 10)), rangeMs);
  const cpuMicroseconds = await costsAlong(rig, model, [warmUp, workloadOf(longRun, rangeMs)]);
  report.longRuns.push({ application, operations: longRun, cpuMicroseconds });
}

/** The simulator goes first: it is quick to name a line whose dependency never comes. */
async function runFile(
  path: string,
  example: Example = 'courseware',
  { file, rounds }: Flags,
  rig: RigOptions,
  report: Report,
): Promise<void> {
  const group = file === undefined ? undefined : await readManifest(file);
  const model = group ? group.spec.operations : await exampleModel(example);
  if (!model) throw new Error(`${file}: declares no spec.operations`);
  let workload: Instruction[];
  try {
    workload = parseWorkload(await readFile(path), model);
    report.replays.push(...CONSISTENCIES.map((it) => replay(model, workload, it)));
  } catch (cause) {
    throw new Error(`${path}: ${(cause as Error).message}`, { cause });
  }
  const application = group?.metadata.name ?? example;
  const delaysMs = nameOf(delayRangeOf(workload));
  for (const results of await compare(rig, model, [workload, workload], rounds)) {
    report.rows.push({ application, delaysMs, operations: workload.length, ...results });
  }
}
