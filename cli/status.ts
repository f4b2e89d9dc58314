import type { Command } from 'commander';
import { describeGroup, overviewOf } from '../lab/groups/overview.ts';
import { survey } from '../lab/groups/survey.ts';
import { findGroup, TARGET_HELP, withClusterFlags, type ClusterFlags } from './target.ts';

export function define(command: Command): void {
  withClusterFlags(command)
    .argument('[target...]', TARGET_HELP)
    .option('--json', 'print one JSON object')
    .action(async (targets: string[], flags: ClusterFlags & { json?: boolean }) => {
      const group = await findGroup(targets, flags);
      const reports = await survey(group).finally(() => group.close());
      const overview = overviewOf(group.name, reports);
      console.log(flags.json ? JSON.stringify(overview) : describeGroup(group.name, reports));
      if (!overview.healthy) process.exitCode = 1;
    });
}
