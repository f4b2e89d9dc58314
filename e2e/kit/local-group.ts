/** A manifest's group as local processes, for one test. */
import { onTestFinished } from 'vitest';
import { parseReplicaGroup } from '../../crds/manifest.ts';
import { manifest } from '../../crds/verdicts.testkit.ts';
import { LocalGroup } from '../../lab/local/group.ts';
import { CAUSEWAY, scratchDirectory } from './command.ts';

/** None of its replicas runs yet. */
export function localGroup(name: string, spec: object, basePort = 0): LocalGroup {
  const group = new LocalGroup({
    group: parseReplicaGroup(manifest(spec, name)),
    command: CAUSEWAY,
    dataDirectory: scratchDirectory(),
    basePort,
    warned: () => undefined,
    died: (replica, cause) => console.error(`${replica} died: ${cause}`),
  });
  onTestFinished(() => group.close());
  return group;
}
