#!/usr/bin/env node
/** The `causeway` command. A verb's module is loaded only when that verb runs. */
import { Command } from 'commander';

interface Verb {
  summary: string;
  load(): Promise<{ define(command: Command): void }>;
}

const VERBS: Record<string, Verb> = {
  up: { summary: 'run a group as local processes', load: () => import('./up.ts') },
  replica: { summary: 'run one replica', load: () => import('./replica.ts') },
  sim: { summary: 'simulate a group in virtual time', load: () => import('./sim.ts') },
  validate: {
    summary: 'check a manifest offline, and print it with its defaults',
    load: () => import('./validate.ts'),
  },
  operator: { summary: 'run the Kubernetes operator', load: () => import('./operator.ts') },
};

const program = new Command('causeway').description(
  'An always-writable, causally consistent CRDT store for many edge sites',
);
const words = process.argv.slice(2, 4);
const asked = words[0] === 'help' ? words[1] : words[0];
for (const [name, verb] of Object.entries(VERBS)) {
  const command = program.command(name).description(verb.summary);
  if (name === asked) (await verb.load()).define(command);
}

try {
  await program.parseAsync();
} catch (error) {
  console.error(`causeway: ${error instanceof Error ? error.message : String(error)}`);
  process.exit(1);
}
