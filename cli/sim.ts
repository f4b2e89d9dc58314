import { writeFileSync } from 'node:fs';
import { Option, type Command } from 'commander';
import { usesGesto } from '../crds/gesto.ts';
import { parseReplicaGroup, readManifest } from '../crds/manifest.ts';
import { API_VERSION, KIND, PROTOCOLS, type Protocol, type ReplicaGroup } from '../crds/schema.ts';
import { SCENARIOS, type Scenario } from '../lab/scenarios.ts';
import { runChaos } from '../lab/sim/chaos.ts';
import { PROFILES, simulate, type Profile, type SimResult } from '../lab/sim/simulate.ts';
import { visualiserPage } from '../lab/visualiser/document.ts';
import { SimulationRecorder } from '../lab/visualiser/simulation.ts';
import { durationBetween, numberBetween, parseOutputFile, wholeNumber } from './flags.ts';

interface Flags {
  file?: string;
  scenario: Scenario | 'faults';
  protocol?: Protocol;
  replicas?: number;
  profile?: Profile;
  syncPeriod?: number;
  rate?: number;
  payloadBytes?: number;
  duration: number;
  seed: number;
  seeds: number;
  gesto?: boolean;
  eventual?: boolean;
  record?: string;
  json?: boolean;
}

/** The set-up of the ECO SYNC Tree thesis (§5.2), at its smallest size. */
const THESIS_GROUP = {
  apiVersion: API_VERSION,
  kind: KIND,
  metadata: { name: 'sim' },
  spec: { replicas: 50, latency: { grid: {} } },
};

const WITHOUT_CLOUDLETS =
  "causeway: the manifest's cloudlets and brokers are not simulated, only its full replicas. For " +
  'Gesto in virtual time, see `sim --scenario faults --gesto` and `bench gesto`.';

export function define(command: Command): void {
  command
    .option(
      '-f, --file <file>',
      'a ReplicaGroup manifest (default: 50 replicas on a 10-100 ms grid)',
    )
    .addOption(
      new Option('--scenario <name>', 'what happens')
        .choices([...SCENARIOS, 'faults'])
        .default('stable'),
    )
    .addOption(new Option('--protocol <name>', "instead of the manifest's").choices(PROTOCOLS))
    .option('--replicas <count>', "instead of the manifest's", wholeNumber(1, 10_000))
    .addOption(
      new Option('--profile <name>', "thesis: the thesis's own tree, overlay and timers").choices(
        Object.keys(PROFILES),
      ),
    )
    .option(
      '--sync-period <time>',
      'how often periodic-sync pulls (default: 1s)',
      durationBetween('100ms', '1m'),
    )
    .option(
      '--rate <number>',
      'writes a second from each replica; 0 is idle',
      numberBetween(0, 10_000),
    )
    .option('--payload-bytes <count>', 'the size of each write', wholeNumber(1, 262_144))
    .addOption(
      new Option('--duration <time>', 'how long the replicas write, in virtual time')
        .argParser(durationBetween('1s', '24h'))
        .default(60_000, '60s'),
    )
    .option('--seed <number>', 'the same seed gives the same run', wholeNumber(0, 2 ** 48), 1)
    .option(
      '--seeds <count>',
      'with --scenario faults: how many seeds to run',
      wholeNumber(1, 1e7),
      1,
    )
    .option('--gesto', 'with --scenario faults: two regions with brokers and cloudlets')
    .option(
      '--eventual',
      'with --scenario faults and semantic: name no dependencies, and be caught',
    )
    .option('--record <file>', 'write an HTML page that replays the tree', parseOutputFile)
    .option('--json', 'print one JSON object')
    .action(async (flags: Flags) => {
      if (flags.record && flags.scenario === 'faults') {
        throw new Error(`--record needs one of the scenarios ${SCENARIOS.join(', ')}`);
      }
      const group = await groupOf(flags);
      rejectIdleFlags(flags, group);
      if (usesGesto(group.spec)) console.error(WITHOUT_CLOUDLETS);
      const clean =
        flags.scenario === 'faults' ? sweep(group, flags) : measure(group, flags.scenario, flags);
      if (!clean) process.exitCode = 1;
    });
}

/** A flag that would be ignored is a mistake, and would give a figure for something else. */
function rejectIdleFlags(flags: Flags, { spec }: ReplicaGroup): void {
  const { scenario, profile, syncPeriod, rate, payloadBytes } = flags;
  if (scenario === 'faults' && (profile ?? syncPeriod ?? rate ?? payloadBytes) !== undefined) {
    throw new Error('--scenario faults draws its profile, timers and workload from the seed');
  }
  if (flags.eventual && (scenario !== 'faults' || spec.protocol !== 'semantic' || flags.gesto)) {
    throw new Error('--eventual is for --scenario faults with the protocol semantic');
  }
  if (syncPeriod !== undefined && !['periodic-sync', 'semantic'].includes(spec.protocol)) {
    throw new Error(`--sync-period is for periodic-sync or semantic, not for ${spec.protocol}`);
  }
}

async function groupOf({
  file,
  protocol,
  replicas,
  rate,
  payloadBytes,
}: Flags): Promise<ReplicaGroup> {
  const group = file === undefined ? parseReplicaGroup(THESIS_GROUP) : await readManifest(file);
  const spec = {
    ...group.spec,
    protocol: protocol ?? group.spec.protocol,
    replicas: replicas ?? group.spec.replicas,
    workload: {
      rate: rate ?? group.spec.workload?.rate,
      payloadBytes: payloadBytes ?? group.spec.workload?.payloadBytes,
    },
  };
  if (spec.replicas === 0) throw new Error('spec.replicas is 0, so there is nothing to simulate');
  if (spec.protocol !== 'semantic') {
    return parseReplicaGroup({ ...group, spec: { ...spec, operations: undefined } });
  }
  if (payloadBytes !== undefined)
    throw new Error('--payload-bytes is for registers, but semantic invokes operations');
  // Real semantic replicas make no writes by themselves, so a manifest may not ask for any.
  const checked = parseReplicaGroup({ ...group, spec: { ...spec, workload: undefined } });
  return {
    ...checked,
    spec: { ...checked.spec, workload: { rate: spec.workload.rate ?? 1, payloadBytes: 1 } },
  };
}

function measure(group: ReplicaGroup, scenario: Scenario, flags: Flags): boolean {
  const recorder = new SimulationRecorder();
  const result = simulate({
    group,
    scenario,
    durationMs: flags.duration,
    seed: flags.seed,
    profile: flags.profile ?? 'default',
    tuning: flags.syncPeriod === undefined ? {} : { syncPeriodMs: flags.syncPeriod },
    watch: flags.record ? recorder.watch : undefined,
  });
  console.log(flags.json ? JSON.stringify(result) : summary(result));
  if (flags.record) {
    const subtitle = `${scenario}, simulated with ${result.protocol}, seed ${result.seed}`;
    const recording = recorder.finish(group.metadata.name, subtitle);
    writeFileSync(flags.record, visualiserPage(recording).html);
  }
  return result.violations === 0 && result.converged;
}

function summary(result: SimResult): string {
  const { latencyMs, bytes, idealBytes } = result;
  const overhead = idealBytes > 0 ? `, ${(bytes / idealBytes).toFixed(3)} times the ideal` : '';
  return [
    `${result.scenario}: ${result.replicas} replicas, ${result.protocol}, seed ${result.seed}`,
    `writes         ${result.operations} in ${result.durationSeconds} s`,
    `latency        mean ${latencyMs.mean} ms, p50 ${latencyMs.p50} ms, p99 ${latencyMs.p99} ms`,
    `bytes          ${bytes}${overhead}`,
    `duplicates     ${result.duplicates}`,
    `stabilisation  ${result.stabilisationSeconds} s`,
    `violations     ${result.violations}`,
    ...result.firstViolations.map(({ kind, detail }) => `  ${kind}: ${detail}`),
    `converged      ${result.converged ? 'yes' : 'NO'}`,
    ...(result.stranded?.length ? [`stranded       ${result.stranded.join(', ')}`] : []),
  ].join('\n');
}

function sweep({ spec: { protocol, operations } }: ReplicaGroup, flags: Flags): boolean {
  const variant = flags.gesto ? 'gesto' : flags.eventual ? 'eventual' : protocol;
  const model = operations?.length ? operations : undefined;
  const replay = [
    'causeway sim --scenario faults',
    flags.gesto ? '--gesto' : model ? `-f ${flags.file}` : `--protocol ${protocol}`,
    ...(flags.eventual ? ['--eventual'] : []),
  ].join(' ');
  const failedSeeds: number[] = [];
  let [served, merges, violations, converged] = [0, 0, 0, true];
  for (let seed = flags.seed; seed < flags.seed + flags.seeds; seed++) {
    const result = runChaos(seed, variant, undefined, model);
    served += result.served;
    merges += result.merges;
    violations += result.violations.length;
    converged &&= result.converged;
    if (result.converged && result.violations.length === 0) continue;
    failedSeeds.push(seed);
    console.error(`failed: ${replay} --seed ${seed}`);
    console.error(`  ${result.violations[0]?.detail ?? 'not every replica became ready'}`);
  }
  const line = `${flags.seeds} seeds, ${served} requests, ${merges} merges, ${failedSeeds.length} failed`;
  const report = { seeds: flags.seeds, served, merges, violations, converged, failedSeeds };
  console.log(flags.json ? JSON.stringify(report) : line);
  return failedSeeds.length === 0;
}
