import { cpus, tmpdir } from 'node:os';
import { Argument, Option, type Command } from 'commander';
import { describeFigure, meetsTarget, ratioOf, type Figure } from '../lab/bench/real/figure.ts';
import { BENCHMARKS } from '../lab/bench/real/index.ts';
import { durationBetween, parsePath } from './flags.ts';

interface Flags {
  duration: number;
  dataDir: string;
  json?: boolean;
}

export function define(command: Command): void {
  command
    .addArgument(
      new Argument('[names...]', 'which to run (default: all)').choices(Object.keys(BENCHMARKS)),
    )
    .addOption(
      new Option('--duration <time>', 'of each load')
        .argParser(durationBetween('300ms', '10m'))
        .default(9000, '9s'),
    )
    .option(
      '--data-dir <directory>',
      'an existing directory on the disk to measure',
      parsePath,
      tmpdir(),
    )
    .option('--json', 'print one JSON object')
    .action(run);
}

async function run(names: string[], { duration, dataDir, json }: Flags): Promise<void> {
  if (process.platform !== 'linux')
    throw new Error('these benchmarks read /proc, so they need Linux');
  const interrupted = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM'])
    process.once(signal, () => interrupted.abort(new Error('interrupted')));
  const command = [process.execPath, ...process.execArgv, ...process.argv.slice(1, 2)];
  const options = { command, directory: dataDir, durationMs: duration, signal: interrupted.signal };
  const machine = `${cpus().length} × ${cpus()[0]?.model}, Node ${process.versions.node}`;
  if (!json) console.log(machine);
  const figures: Figure[] = [];
  for (const [name, measure] of Object.entries(BENCHMARKS)) {
    if (names.length > 0 && !names.includes(name)) continue;
    for (const figure of await measure(options)) {
      figures.push(figure);
      if (!json) console.log(describeFigure(figure));
    }
  }
  const judged = figures.map((figure) => ({
    ...figure,
    ratio: ratioOf(figure),
    met: meetsTarget(figure),
  }));
  if (json) console.log(JSON.stringify({ machine, figures: judged }));
}
