import type { Command } from 'commander';
import { measureBypass, measureSize } from '../lab/bench/multicast/evaluation.ts';
import type { BypassFigures, SizeFigures } from '../lab/bench/multicast/evaluation.ts';
import { table } from '../lab/groups/overview.ts';
import { wholeNumber } from './flags.ts';

interface Flags {
  replicas: number[];
  trials: number;
  seed: number;
  json?: boolean;
}

const DELTAS = [0, 1, 2, 3];

export function define(command: Command): void {
  const parseSizes = (text: string): number[] => text.split(',').map(wholeNumber(5, 2000));
  command
    .option('--replicas <counts>', 'group sizes, between commas', parseSizes, [50, 200, 1000])
    .option('--trials <count>', 'failures for each kind of bypass', wholeNumber(1, 1000), 10)
    .option('--seed <number>', 'the same seed gives the same figures', wholeNumber(0, 2 ** 48), 1)
    .option('--json', 'print one JSON object')
    .action(run);
}

function run({ replicas, trials, seed, json }: Flags): void {
  const sizes = [...DELTAS, undefined].flatMap((delta) =>
    replicas.map((count) => measureSize(count, delta, seed)),
  );
  if (!json) console.log(`${sizeTable(sizes)}\n`);
  const seeds = Array.from({ length: trials }, (_, index) => seed + index);
  const bypasses = [false, true].flatMap((withRoot) =>
    DELTAS.slice(1).map((delta) => measureBypass(delta, withRoot, seeds)),
  );
  console.log(json ? JSON.stringify({ sizes, bypasses }) : bypassTable(bypasses));
}

const whole = (value: number | undefined): string => value?.toFixed(0) ?? '-';

function sizeTable(sizes: readonly SizeFigures[]): string {
  const rows = sizes.map(({ delta, replicas, metadataBytes, ...rest }) => [
    delta === undefined ? 'clique' : `δ = ${delta}`,
    ...[replicas, metadataBytes.mean, metadataBytes.max, rest.otherBytesPerSecond].map(whole),
    ...[rest.latencyMs, rest.joinReadyMs, rest.joinConnectedMs].map(whole),
  ]);
  const header = ['', 'replicas', 'metadata B', 'most B', 'other B/s', 'latency ms'];
  return table([...header, 'join: ready ms', 'connected ms'], rows).join('\n');
}

function bypassTable(bypasses: readonly BypassFigures[]): string {
  const rows = bypasses.map(({ delta, withRoot, latencyMs, pauseMs, trials, waited }) => [
    `${delta}, ${withRoot ? 'from' : 'below'} the root`,
    ...[latencyMs.before, latencyMs.around, latencyMs.clique, pauseMs].map((ms) =>
      waited < trials ? whole(ms) : '-',
    ),
    `${waited} of ${trials}`,
  ]);
  const header = ['dead in a row', 'latency ms: before', 'around', 'clique', 'pause ms', 'waited'];
  return table(header, rows).join('\n');
}
