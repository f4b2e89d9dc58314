/** The series of the semantic protocol. Under any other, they are absent or stay at 0. */
import type { Observer } from '../core/events.ts';
import type { Status } from '../core/requests.ts';
import type { Instruments, Series } from './instruments.ts';

const HELP =
  'Operations that wait for a dependency (held), or for other replicas to execute them (unstable).';

export function exposeSemantic(it: Instruments, status: () => Status): Observer {
  const series = (): Series<number> =>
    Object.entries(status().semantic ?? {}).map(([state, count]) => [{ state }, count]);
  it.gauge('semantic_operations', HELP, series, ['state']);
  let needs = 0;
  const help = 'Unstable dependencies that the executed invocations named.';
  it.counter('semantic_dependencies_total', help, () => needs);
  return (event) => {
    if (event.type === 'executed') needs += event.needs;
  };
}
