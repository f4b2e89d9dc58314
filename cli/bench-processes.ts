import { Argument, type Command } from 'commander';
import { describeFigure, type Figure } from '../lab/bench/real/figure.ts';
import { BENCHMARKS } from '../lab/bench/real/index.ts';
import { addRigFlags, describeMachine, judged, onRealProcesses } from './bench-rig.ts';
import type { RigFlags } from './bench-rig.ts';

export function define(command: Command): void {
  addRigFlags(command, { of: 'each load', between: ['300ms', '10m'], defaultSeconds: 9 })
    .addArgument(
      new Argument('[names...]', 'which to run (default: all)').choices(Object.keys(BENCHMARKS)),
    )
    .action(run);
}

function run(names: string[], flags: RigFlags): Promise<void> {
  return onRealProcesses(flags, async (options) => {
    const machine = describeMachine();
    if (!flags.json) console.log(machine);
    const figures: Figure[] = [];
    for (const [name, measure] of Object.entries(BENCHMARKS)) {
      if (names.length > 0 && !names.includes(name)) continue;
      for (const figure of await measure(options)) {
        figures.push(figure);
        if (!flags.json) console.log(describeFigure(figure));
      }
    }
    if (flags.json) console.log(JSON.stringify({ machine, figures: figures.map(judged) }));
  });
}
