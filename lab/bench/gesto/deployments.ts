/** Each of the two systems as seven real processes, one for each site. */
import { Client } from '../../../client/index.ts';
import { SETTINGS_PATH } from '../../../crds/live-settings.ts';
import { freePorts } from '../../local/free-ports.ts';
import type { Listening } from '../../local/replica-process.ts';
import type { Rig, RunningProcess } from '../real/rig.ts';
import { bucketsAt, CLOUDLET_SITES, SITES, type Delays } from './setting.ts';
import { SlowPath, type NewLine } from './wide-area.ts';

export interface Deployment {
  /** By site. */
  readonly replicas: readonly Listening[];
  readonly pids: Readonly<Record<'datacenter' | 'cloudlets' | 'broker', readonly number[]>>;
  setDelays(delays: Delays): Promise<void>;
}

/** A system at rest still has timers and heartbeats, which must not take the other's CPU. */
export function signalAll({ pids }: Deployment, signal: 'SIGSTOP' | 'SIGCONT'): void {
  for (const pid of Object.values(pids).flat()) process.kill(pid, signal);
}

export async function startGesto(rig: Rig, newLine: NewLine): Promise<Deployment> {
  const port = await freePorts();
  const where = ['-a', '127.0.0.1', '-p', `${port}`, '-sd', await rig.folder('nats')];
  const nats = await rig.program('nats-server', ['-js', ...where]);
  const launch = (site: number, brokerPort: number, flags: object): Promise<RunningProcess> =>
    rig.process(`gesto-${site}`, {
      command: rig.options.command,
      env: { CAUSEWAY_NATS_URL: `nats://127.0.0.1:${brokerPort}` },
      flags: { name: SITES[site], 'http-port': 0, 'peer-port': 0, 'log-level': 'error', ...flags },
    });
  const datacenter = await launch(0, port, { gesto: 'datacenter' });
  const replicas = [datacenter];
  const brokerPaths = new Map<number, SlowPath>();
  for (const site of CLOUDLET_SITES) {
    const path = new SlowPath(newLine);
    rig.defer(() => path.close());
    brokerPaths.set(site, path);
    const flags = { gesto: 'cloudlet', join: datacenter.peerAddress, bucket: bucketsAt(site) };
    replicas.push(await launch(site, await path.leadTo(port), flags));
  }
  for (const [site, { url }] of replicas.entries()) await untilLinked(rig, site, url);
  return {
    replicas,
    pids: pidsOf(replicas, [nats]),
    setDelays(delays) {
      for (const [site, path] of brokerPaths) path.setDelay(delays(0, site));
      return delayLinks(replicas, delays);
    },
  };
}

export async function startEventual(rig: Rig, command: readonly string[]): Promise<Deployment> {
  const first = await freePorts(SITES.length);
  const ports = SITES.map((_, site) => first + site);
  const replicas: RunningProcess[] = [];
  for (const [site, port] of ports.entries()) {
    const holder = ports.flatMap((otherPort, other) =>
      other === site ? [] : bucketsAt(other).map((bucket) => `${bucket}@127.0.0.1:${otherPort}`),
    );
    const flags = { name: SITES[site], 'peer-port': port, holder };
    replicas.push(await rig.process(`eventual-${site}`, { command, flags }));
  }
  return { replicas, pids: pidsOf(replicas, []), setDelays: (it) => delayLinks(replicas, it) };
}

/** Until it serves, reaches its broker, and has a link to each cloudlet that shares a bucket. */
async function untilLinked(rig: Rig, site: number, url: string): Promise<void> {
  const sharers = CLOUDLET_SITES.filter(
    (other) => other !== site && bucketsAt(other).some((it) => bucketsAt(site).includes(it)),
  );
  const client = new Client({ replicas: url });
  const isLinked = async (): Promise<boolean> => {
    const { ready, gesto } = await client.status();
    return ready && !!gesto?.brokerConnected && gesto.links.length === sharers.length;
  };
  await rig.until(`${SITES[site]} and its links`, isLinked).finally(() => client.close());
}

async function delayLinks(replicas: readonly Listening[], delays: Delays): Promise<void> {
  for (const [from, { url }] of replicas.entries()) {
    const links = replicas.flatMap(({ peerAddress: address }, to) =>
      to === from ? [] : [{ peer: SITES[to], address, delayMs: delays(from, to) }],
    );
    const body = JSON.stringify({ links });
    const answer = await fetch(url + SETTINGS_PATH, { method: 'PUT', body });
    const text = await answer.text();
    if (!answer.ok) throw new Error(`${SITES[from]} refused its delays: ${text}`);
  }
}

function pidsOf(replicas: readonly RunningProcess[], broker: number[]): Deployment['pids'] {
  const pids = replicas.map(({ pid }) => pid);
  return { datacenter: pids.slice(0, 1), cloudlets: pids.slice(1), broker };
}
