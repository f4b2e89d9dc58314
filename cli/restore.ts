import type { Command } from 'commander';
import { verifyBackup } from '../lab/backup/file.ts';
import { restore } from '../lab/backup/transfer.ts';
import { parsePath } from './flags.ts';
import { findGroup, TARGET_HELP, untilInterrupted, withClusterFlags } from './target.ts';
import type { ClusterFlags } from './target.ts';

interface Flags extends ClusterFlags {
  file: string;
  merge: boolean;
  check: boolean;
}

export function define(command: Command): void {
  withClusterFlags(command)
    .argument('[target...]', TARGET_HELP)
    .requiredOption('-f, --file <file>', 'what causeway backup wrote', parsePath)
    .option('--merge', 'add to a group that already holds data', false)
    .option('--check', 'only verify the file, and contact no group', false)
    .action(async (targets: string[], flags: Flags) => {
      const { file, merge } = flags;
      const backup = await verifyBackup(file);
      const what = `${backup.entries} entries of ${backup.group}, taken at ${backup.takenAt}`;
      if (flags.check) return console.log(`${file} is sound: ${what}.`);
      const group = await findGroup(targets, flags);
      const loading = restore(group, file, { merge, signal: untilInterrupted() });
      const { replica, entries } = await loading.finally(() => group.close());
      console.log(`Restored ${what}. ${replica} now holds ${entries} entries durably.`);
      if (entries < backup.entries) console.log('What this group had deleted stays deleted.');
    });
}
