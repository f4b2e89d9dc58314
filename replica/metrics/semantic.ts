/** The series of the semantic protocol. They exist only under it. */
import type { Status } from '../core/requests.ts';
import type { Instruments, Series } from './instruments.ts';

const HELP =
  'Operations that wait for a dependency (held), or for other replicas to execute them (unstable).';

export function exposeSemantic(it: Instruments, status: () => Status): void {
  const series = (): Series<number> =>
    Object.entries(status().semantic ?? {}).map(([state, count]) => [{ state }, count]);
  it.gauge('semantic_operations', HELP, series, ['state']);
}
