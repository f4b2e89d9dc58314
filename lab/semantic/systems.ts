/** The three consistency models of thesis 002, Table 6.1, as settings of one replica. */
import type { Settings } from '../../replica/core/settings.ts';

export const SYSTEMS = {
  eventual: { protocol: 'semantic', baseline: true },
  semantic: { protocol: 'semantic', baseline: false },
  causal: { protocol: 'eco-sync-tree', baseline: true },
} satisfies Record<string, Pick<Settings, 'protocol' | 'baseline'>>;

export type Consistency = keyof typeof SYSTEMS;
export const CONSISTENCIES = Object.keys(SYSTEMS) as Consistency[];
