import { accessSync, constants, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Option, type Command } from 'commander';
import { evaluate, PARTS, targetRow, type Part } from '../lab/evaluation/evaluate.ts';
import { Trials } from '../lab/evaluation/trials.ts';
import { reportHtml } from '../lab/report/page.ts';
import { durationBetween, numberBetween, parsePath, wholeNumber } from './flags.ts';

interface Flags {
  out: string;
  only: Part[];
  seeds: number;
  sizes: number[];
  duration: number;
  replicas: number;
  largeReplicas: number;
  rate: number;
}

const parseSizes = (text: string): number[] =>
  [...new Set(text.split(',').map(wholeNumber(2, 10_000)))].sort((a, b) => a - b);

export function define(command: Command): void {
  command
    .option('--out <directory>', 'gets report.html and results.json', parsePath, 'evaluation')
    .addOption(new Option('--only <parts...>', 'what to run').choices(PARTS).default(PARTS, 'all'))
    .option('--seeds <count>', 'how many runs each figure is the mean of', wholeNumber(1, 100), 5)
    .addOption(
      new Option('--sizes <list>', "group sizes for the papers' figures (theirs: 50,100,200)")
        .argParser(parseSizes)
        .default([10, 20], '10,20'),
    )
    .addOption(
      new Option(
        '--duration <time>',
        "how long replicas write for the papers' figures (theirs: 10m)",
      )
        .argParser(durationBetween('2s', '1h'))
        .default(20_000, '20s'),
    )
    .option('--replicas <count>', 'the group size for the targets', wholeNumber(8, 10_000), 200)
    .option(
      '--large-replicas <count>',
      'the size for the target of scale, or 0 for none',
      wholeNumber(0, 10_000),
      2000,
    )
    .option(
      '--rate <number>',
      'writes a second from each replica for the targets of churn and repair',
      numberBetween(0.01, 100),
      0.1,
    )
    .action(run);
}

function run({ out, only, duration, ...flags }: Flags): void {
  mkdirSync(out, { recursive: true });
  accessSync(out, constants.W_OK);
  const trials = new Trials(flags.seeds, ({ contender, scenario, replicas, rate }, result) => {
    const sound = result.converged && result.violations === 0;
    const what = `${contender.name}, ${scenario}, ${replicas} replicas, rate ${rate}`;
    console.error(
      `${what}, seed ${result.seed}: ${sound ? `${result.latencyMs.mean} ms` : 'FAILED'}`,
    );
  });
  const evaluation = evaluate(trials, { ...flags, parts: only, durationMs: duration });
  writeFileSync(join(out, 'results.json'), JSON.stringify(evaluation));
  writeFileSync(join(out, 'report.html'), reportHtml(evaluation.report));
  for (const [measure, mean, worst, limit, verdict] of evaluation.targets.map(targetRow)) {
    console.log(`${measure}: ${mean}, worst seed ${worst}, at most ${limit}: ${verdict}`);
  }
  console.log(`wrote ${join(out, 'report.html')}`);
  if (evaluation.failedRuns > 0) {
    throw new Error(`${evaluation.failedRuns} runs broke a guarantee or did not converge`);
  }
}
