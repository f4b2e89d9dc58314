/** The settings that a running replica takes at `/v1/admin/settings`, derived from its spec. */
import type { Latency } from './latency.ts';
import { linkShapes, type Site } from './link-shape.ts';
import type { Workload } from './schema.ts';

export const SETTINGS_PATH = '/v1/admin/settings';

const WORKLOAD_BUCKET = 'load';

/** Where a workload's nth write goes. A partial replica without `load` takes its own in turn. */
export function workloadBucket(held: readonly string[] | undefined, count: number): string {
  if (!held || held.includes(WORKLOAD_BUCKET)) return WORKLOAD_BUCKET;
  return held[count % held.length] ?? WORKLOAD_BUCKET;
}

/** What happens to the traffic towards one peer. An absent field has no effect. */
export interface PeerLink {
  readonly peer: string;
  /** Its peer port as `HOST:PORT`, if it runs. */
  readonly address?: string;
  readonly delayMs?: number;
  readonly jitterMs?: number;
  /** Only the kernel can lose packets. */
  readonly lossPercent?: number;
  readonly bitsPerSecond?: number;
  readonly cut?: boolean;
}

export interface LiveSettings {
  readonly workload: Workload | null;
  readonly links: readonly PeerLink[];
}

export interface Station extends Site {
  readonly name: string;
  readonly address: string | undefined;
}

/** For a group of `size`: the links from one station to those others that are shaped at all. */
export function peerLinks(
  latency: Latency | undefined,
  size: number,
  stations: readonly Station[],
): (from: Station) => PeerLink[] {
  const shapeOf = linkShapes(latency, size);
  return (from) =>
    stations.flatMap((to) => {
      if (!latency || to.name === from.name) return [];
      const { delayMs, lossPercent, cut, ...rest } = shapeOf(from, to);
      const shape = { ...rest, delayMs: Math.round(delayMs * 1000) / 1000, lossPercent };
      const effects = inEffect(cut || lossPercent === 100 ? { cut: true } : shape);
      if (Object.keys(effects).length === 0) return [];
      return [{ peer: to.name, ...inEffect({ address: to.address }), ...effects }];
    });
}

/** As much of the links as a replica's transport can emulate. */
export function withoutLoss(links: readonly PeerLink[]): PeerLink[] {
  return links.map((link) => ({ ...inEffect({ ...link, lossPercent: 0 }), peer: link.peer }));
}

export function asksForLoss(latency: Latency | undefined): boolean {
  return !!latency?.links.some(({ loss = '0', cut }) => !cut && parseFloat(loss) % 100 > 0);
}

function inEffect<Fields extends object>(fields: Fields): Partial<Fields> {
  return Object.fromEntries(Object.entries(fields).filter(([, it]) => it)) as Partial<Fields>;
}
