/** `causeway bench NAME`. As with verbs, a benchmark's module is loaded only when it runs. */
import type { Command } from 'commander';

interface Benchmark {
  summary: string;
  load(): Promise<{ define(command: Command): void }>;
}

const BENCHMARKS: Record<string, Benchmark> = {
  processes: {
    summary: 'measure real replicas, each figure beside its baseline',
    load: () => import('./bench-processes.ts'),
  },
  gesto: {
    summary: "run the Gesto thesis's workloads beside an eventually consistent baseline",
    load: () => import('./bench-gesto.ts'),
  },
  semantic: {
    summary: 'compare eventual, semantic and causal consistency on real processes',
    load: () => import('./bench-semantic.ts'),
  },
  multicast: {
    summary: 'measure causal multicast beside a clique with vector clocks, in virtual time',
    load: () => import('./bench-multicast.ts'),
  },
};

export async function define(command: Command): Promise<void> {
  const [first, second] = process.argv.slice(3, 5);
  const asked = first === 'help' ? second : first;
  for (const [name, benchmark] of Object.entries(BENCHMARKS)) {
    const each = command.command(name).description(benchmark.summary);
    if (name === asked) (await benchmark.load()).define(each);
  }
}
