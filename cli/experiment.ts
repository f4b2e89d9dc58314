import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Option, type Command } from 'commander';
import { readManifest } from '../crds/manifest.ts';
import { runExperiment, type Outcome, type Progress } from '../lab/experiment/experiment.ts';
import { ProgressDisplay } from '../lab/experiment/progress.ts';
import { reportPage, summaryOf } from '../lab/experiment/report.ts';
import type { SteerableGroup } from '../lab/groups/group.ts';
import { ProcessGroup } from '../lab/groups/local.ts';
import { LocalGroup } from '../lab/local/group.ts';
import { checkFits } from '../lab/local/up.ts';
import { SCENARIOS, type Scenario } from '../lab/scenarios.ts';
import { visualiserPage } from '../lab/visualiser/document.ts';
import { durationBetween, parsePath, wholeNumber } from './flags.ts';
import { findOnCluster, untilInterrupted, withClusterFlags, type ClusterFlags } from './target.ts';

interface Flags extends ClusterFlags {
  file?: string;
  scenario: Scenario;
  replicas?: number;
  duration: number;
  warmUp: number;
  timeout: number;
  seed: number;
  out: string;
  json?: boolean;
}

/** As a shell reports Ctrl-C. */
const INTERRUPTED = 130;

export function define(command: Command): void {
  const time = (flag: string, help: string, least: string, preset: string): Option => {
    const parse = durationBetween(least, '1h');
    return new Option(`${flag} <time>`, help).argParser(parse).default(parse(preset), preset);
  };
  withClusterFlags(command)
    .argument('[group]', 'the ReplicaGroup to disturb, on a cluster')
    .option('-f, --file <file>', 'or a manifest to run as local processes', parsePath)
    .addOption(new Option('--scenario <name>', 'what happens').choices(SCENARIOS).default('churn'))
    .option('--replicas <count>', "the largest size (default: the group's)", wholeNumber(1, 1000))
    .addOption(time('--duration', 'how long the scenario lasts', '1s', '60s'))
    .addOption(time('--warm-up', 'the pause before it, once the group is ready', '0s', '5s'))
    .addOption(time('--timeout', 'for the group to be ready, and to converge', '1s', '3m'))
    .option('--seed <number>', 'chooses the replicas that fail', wholeNumber(0, 2 ** 48), 1)
    .option('--out <directory>', 'where the results go', parsePath, 'causeway-experiment')
    .option('--json', 'print the result as one JSON object')
    .action(async (name: string | undefined, flags: Flags) => {
      if ((name === undefined) === (flags.file === undefined)) {
        throw new Error('name a ReplicaGroup on the cluster, or give -f FILE for local processes');
      }
      const outcome = await conduct(name, flags);
      if (outcome) publish(outcome, flags);
      else {
        console.error('Interrupted, with no results. The group is back as it was.');
        process.exitCode = INTERRUPTED;
      }
    });
}

/** Gives nothing if it is interrupted. */
async function conduct(name: string | undefined, flags: Flags): Promise<Outcome | undefined> {
  const progress = new ProgressDisplay(process.stderr);
  const group = flags.file
    ? await localGroup(flags.file, flags.replicas, progress)
    : await findOnCluster(name, flags);
  const signal = untilInterrupted();
  try {
    mkdirSync(flags.out, { recursive: true });
    const { scenario, seed, replicas = group.spec.replicas } = flags;
    const times = { durationMs: flags.duration, warmUpMs: flags.warmUp, timeoutMs: flags.timeout };
    progress.note(`${group.name} has ${group.spec.replicas} replicas; running ${scenario}`);
    return await runExperiment({ group, scenario, replicas, seed, ...times, signal, progress });
  } catch (error) {
    if (signal.aborted && (error as Error).name === 'AbortError') return undefined;
    throw error;
  } finally {
    await group.close();
    progress.clear();
  }
}

async function localGroup(
  file: string,
  replicas: number | undefined,
  progress: Progress,
): Promise<SteerableGroup> {
  const manifest = await readManifest(file);
  const spec = { ...manifest.spec, replicas: replicas ?? manifest.spec.replicas };
  const group = { ...manifest, spec };
  checkFits({ group, basePort: 0 });
  const dataDirectory = mkdtempSync(join(tmpdir(), 'causeway-experiment-'));
  process.once('exit', () => rmSync(dataDirectory, { recursive: true, force: true }));
  const processes = new LocalGroup({
    group,
    command: [process.execPath, ...process.execArgv, ...process.argv.slice(1, 2)],
    dataDirectory,
    basePort: 0,
    warned: (replica, line) => {
      // Warnings are to be expected while peers are being killed.
      if (line.level !== 'warn') progress.note(`${replica}: ${JSON.stringify(line)}`);
    },
    died: (replica, cause) => progress.note(`${replica} died by itself: ${cause}`),
  });
  return new ProcessGroup(group, processes);
}

function publish({ result, history, recording }: Outcome, { out, json }: Flags): void {
  const files = {
    'report.html': reportPage(result),
    'replay.html': visualiserPage(recording).html,
    'result.json': JSON.stringify(result),
    'history.json': JSON.stringify(history),
  };
  console.log(json ? JSON.stringify(result) : summaryOf(result));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(out, name), text);
  console.error(`Wrote ${Object.keys(files).join(', ')} in ${out}`);
  if (result.violations > 0 || !result.converged) process.exitCode = 1;
}
