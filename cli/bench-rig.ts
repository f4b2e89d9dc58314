/** What the benchmarks on real processes share: their flags, their rig and their verdicts. */
import { cpus, tmpdir } from 'node:os';
import { Option, type Command } from 'commander';
import { meetsTarget, ratioOf, type Figure } from '../lab/bench/real/figure.ts';
import type { RigOptions } from '../lab/bench/real/rig.ts';
import { durationBetween, parsePath } from './flags.ts';

export interface RigFlags {
  duration: number;
  dataDir: string;
  json?: boolean;
}

interface DurationFlag {
  readonly of: string;
  readonly between: readonly [shortest: string, longest: string];
  readonly defaultSeconds: number;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

export const NODE = [process.execPath, ...process.execArgv];

export function addRigFlags(command: Command, duration: DurationFlag): Command {
  const { of, between, defaultSeconds } = duration;
  const disk = 'an existing directory on the disk to measure';
  return command
    .addOption(
      new Option('--duration <time>', `of ${of}`)
        .argParser(durationBetween(...between))
        .default(1000 * defaultSeconds, `${defaultSeconds}s`),
    )
    .option('--data-dir <directory>', disk, parsePath, tmpdir())
    .option('--json', 'print one JSON object');
}

/** A signal ends `measure` in good order, so that its processes and files are removed. */
export async function onRealProcesses<T>(
  { duration, dataDir }: RigFlags,
  measure: (options: RigOptions) => Promise<T>,
): Promise<T> {
  if (process.platform !== 'linux')
    throw new Error('benchmarks on real processes read /proc, so they need Linux');
  const interrupted = new AbortController();
  const interrupt = (): void => interrupted.abort(new Error('interrupted'));
  for (const signal of SIGNALS) process.once(signal, interrupt);
  return measure({
    command: [...NODE, ...process.argv.slice(1, 2)],
    directory: dataDir,
    durationMs: duration,
    signal: interrupted.signal,
  }).finally(() => SIGNALS.forEach((signal) => process.off(signal, interrupt)));
}

export function describeMachine(): string {
  return `${cpus().length} × ${cpus()[0]?.model}, Node ${process.versions.node}`;
}

export function judged(figure: Figure): Figure & { ratio: number | undefined; met: boolean } {
  return { ...figure, ratio: ratioOf(figure), met: meetsTarget(figure) };
}
