/** Connects a replica to its region's broker. Without Gesto, the NATS library is never loaded. */
import type { Logger } from 'pino';
import type { GestoSettings } from '../core/settings.ts';
import type { NatsBroker } from './nats.ts';

export interface GestoOptions extends Omit<GestoSettings, 'clientUrl'> {
  readonly brokerUrl: string;
  readonly brokerCaFile?: string | undefined;
  /** The replica's own address if absent. */
  readonly clientUrl: string | undefined;
}

interface Member {
  readonly name: string;
  readonly group: string;
  readonly region: string;
  readonly gesto?: GestoOptions | undefined;
}

export async function openBroker(member: Member, log: Logger): Promise<NatsBroker | undefined> {
  const { name, group, region, gesto } = member;
  if (!gesto) return undefined;
  const { NatsBroker } = await import('./nats.ts');
  return new NatsBroker({
    url: gesto.brokerUrl,
    caFile: gesto.brokerCaFile,
    name,
    group,
    region,
    log,
  });
}
