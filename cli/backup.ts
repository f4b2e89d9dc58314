import type { Command } from 'commander';
import { backUp } from '../lab/backup/transfer.ts';
import { parseOutputFile } from './flags.ts';
import { findGroup, TARGET_HELP, untilInterrupted, withClusterFlags } from './target.ts';
import type { ClusterFlags } from './target.ts';

export function define(command: Command): void {
  withClusterFlags(command)
    .argument('[target...]', TARGET_HELP)
    .requiredOption('-o, --output <file>', 'replaced only by a whole backup', parseOutputFile)
    .action(async (targets: string[], flags: ClusterFlags & { output: string }) => {
      const group = await findGroup(targets, flags);
      const taking = backUp(group, flags.output, untilInterrupted());
      const { entries, replica } = await taking.finally(() => group.close());
      console.log(`Backed up ${entries} entries from ${replica} to ${flags.output}.`);
    });
}
