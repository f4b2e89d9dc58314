import type { Command } from 'commander';
import { stringify } from 'yaml';
import { refusedChanges } from '../crds/changes.ts';
import { readManifests } from '../crds/manifest.ts';

export function define(command: Command): void {
  command
    .requiredOption('-f, --file <file>', 'the manifest, or - for standard input')
    .option('--previous <file>', 'the manifest as it was: also check that the edit is allowed')
    .action(async ({ file, previous }: { file: string; previous?: string }) => {
      const groups = await readManifests(file);
      const earlier = previous === undefined ? [] : await readManifests(previous);
      for (const { metadata, spec } of groups) {
        const before = earlier.find(
          ({ metadata: { name, namespace } }) =>
            name === metadata.name &&
            (metadata.namespace ?? namespace) === (namespace ?? metadata.namespace),
        );
        const refusals = before ? refusedChanges(before.spec, spec) : [];
        if (refusals.length > 0) throw new Error(`${file}: ${refusals.join('; ')}`);
      }
      const documents = groups.map((group) => stringify(group, { version: '1.1' }));
      process.stdout.write(documents.join('---\n'));
    });
}
