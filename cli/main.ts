#!/usr/bin/env node
/** The `causeway` command. A verb's module is loaded only when that verb runs. */
import { Command } from 'commander';

interface Verb {
  summary: string;
  load(): Promise<{ define(command: Command): void | Promise<void> }>;
}

const VERBS: Record<string, Verb> = {
  up: { summary: 'run a group as local processes', load: () => import('./up.ts') },
  replica: { summary: 'run one replica', load: () => import('./replica.ts') },
  sim: { summary: 'simulate a group in virtual time', load: () => import('./sim.ts') },
  evaluate: {
    summary: "simulate the papers' experiments and the targets, and write a report",
    load: () => import('./evaluate.ts'),
  },
  validate: {
    summary: 'check a manifest offline, and print it with its defaults',
    load: () => import('./validate.ts'),
  },
  status: {
    summary: "show a running group's replicas, regions, tree and lag",
    load: () => import('./status.ts'),
  },
  visualise: {
    summary: "watch a running group's tree in a browser",
    load: () => import('./visualise.ts'),
  },
  backup: { summary: "write a running group's data to a file", load: () => import('./backup.ts') },
  restore: { summary: 'load a backup into a new group', load: () => import('./restore.ts') },
  experiment: {
    summary: 'run a churn test on a real group, and check its history',
    load: () => import('./experiment.ts'),
  },
  bench: { summary: 'run a benchmark', load: () => import('./bench.ts') },
  operator: { summary: 'run the Kubernetes operator', load: () => import('./operator.ts') },
  netem: { summary: "shape a pod's peer traffic with tc", load: () => import('./netem.ts') },
};

const program = new Command('causeway').description(
  'An always-writable, causally consistent CRDT store for many edge sites',
);
const words = process.argv.slice(2, 4);
const asked = words[0] === 'help' ? words[1] : words[0];
for (const [name, verb] of Object.entries(VERBS)) {
  const command = program.command(name).description(verb.summary);
  if (name === asked) await (await verb.load()).define(command);
}

try {
  await program.parseAsync();
} catch (error) {
  console.error(`causeway: ${error instanceof Error ? error.message : String(error)}`);
  process.exit(1);
}
