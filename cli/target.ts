/** How a verb is told which running group it is about. */
import type { Command } from 'commander';
import type { ClusterGroup, ClusterTarget } from '../lab/groups/cluster.ts';
import type { RunningGroup } from '../lab/groups/group.ts';
import { groupAt } from '../lab/groups/urls.ts';
import { parsePath } from './flags.ts';

export type ClusterFlags = Omit<ClusterTarget, 'name'>;

export const TARGET_HELP =
  "a ReplicaGroup's name (default: the only one in the namespace), or replicas' URLs";

export function withClusterFlags(command: Command): Command {
  return command
    .option('-n, --namespace <name>', "the group's namespace (default: the context's)")
    .option('--context <name>', 'a context of the kubeconfig (default: the current one)')
    .option('--kubeconfig <file>', 'instead of $KUBECONFIG or ~/.kube/config', parsePath);
}

export async function findOnCluster(
  name: string | undefined,
  { namespace, context, kubeconfig }: ClusterFlags,
): Promise<ClusterGroup> {
  // The Kubernetes client takes a second to load.
  const { ClusterGroup } = await import('../lab/groups/cluster.ts');
  const bare = name?.replace(/^(rg|replicagroups?)\//, '');
  return ClusterGroup.find({ name: bare, namespace, context, kubeconfig });
}

export async function findGroup(targets: string[], flags: ClusterFlags): Promise<RunningGroup> {
  const isUrls = targets.length > 1 || targets.some((target) => target.includes(':'));
  return isUrls ? groupAt(targets) : findOnCluster(targets[0], flags);
}

/** Aborts at the first signal to stop. Later ones do nothing, so that cleaning up can finish. */
export function untilInterrupted(): AbortSignal {
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop.abort());
  // The terminal may be closed by the time there is something to say.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
  return stop.signal;
}
