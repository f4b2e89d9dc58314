import type { Overlay } from '../membership/hyparview.ts';
import type { BroadcastProtocol } from '../settings.ts';
import type { Kernel } from '../state/kernel.ts';
import { causalFlood, periodicSync } from './baselines.ts';
import type { Branches, Strategy } from './branches.ts';
import { CausalPlumtree } from './plumtree.ts';
import { ShortestPathTree } from './shortest-path-tree.ts';
import { SyncTree } from './tree.ts';

export function strategyFor(
  protocol: BroadcastProtocol,
  branches: Branches,
  overlay: Overlay,
  kernel: Kernel,
): Strategy {
  switch (protocol) {
    case 'eco-sync-tree':
    case 'sync-tree':
      return overlay.tuning.tree === 'shortest-path'
        ? new ShortestPathTree(branches, overlay, kernel)
        : new SyncTree(branches, overlay, kernel);
    case 'causal-plumtree':
      return new CausalPlumtree(branches, overlay, kernel);
    case 'causal-flood':
      return causalFlood(branches);
    case 'periodic-sync':
      return periodicSync(branches, overlay);
  }
}
