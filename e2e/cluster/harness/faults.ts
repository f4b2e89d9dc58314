/** Faults of the network and of the control plane. They need the harness's own cluster. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { eventually } from '../../kit/eventually.ts';
import type { Namespace } from './namespace.ts';
import { run } from './run.ts';
import { fromHarness, kubectl, ownCluster } from './tools.ts';

function clusterDirectory(): string {
  if (!ownCluster) throw new Error('kind and k3d take no faults: use test.runIf(ownCluster)');
  return fromHarness('CAUSEWAY_TEST_DIRECTORY');
}

/**
 * Silently drops every packet between two sets of pods, while the test still reaches them all.
 * Gives the function that heals the cut. The end of the test heals it too.
 */
export async function cutApart(
  namespace: Namespace,
  some: string[],
  others: string[],
): Promise<() => Promise<void>> {
  clusterDirectory();
  const addresses = async (pods: string[]): Promise<string> =>
    (await Promise.all(pods.map((pod) => namespace.podAddress(pod)))).join(',');
  const [here, there] = await Promise.all([addresses(some), addresses(others)]);
  // The mangle table comes before the filter table, where kube-proxy accepts open connections.
  const change = async (action: '--append' | '--delete'): Promise<void> => {
    const rule = ['--wait', '--table', 'mangle', action, 'FORWARD', '--jump', 'DROP'];
    await run('iptables', [...rule, '--source', here, '--destination', there]);
    await run('iptables', [...rule, '--source', there, '--destination', here]);
  };
  await change('--append');
  let healed: Promise<void> | undefined;
  const heal = (): Promise<void> => (healed ??= change('--delete'));
  onTestFinished(heal);
  return heal;
}

/** Kills the API server, which breaks every watch, and waits until its successor is ready. */
export async function restartApiServer(): Promise<void> {
  const pidFile = join(clusterDirectory(), 'kube-apiserver.pid');
  const pid = (): number => Number(readFileSync(pidFile, 'utf8'));
  const old = pid();
  process.kill(old, 'SIGKILL');
  await eventually(() => pid() !== old);
  await eventually(() => kubectl(['get', '--raw', '/readyz']), { timeoutMs: 180_000 });
}
