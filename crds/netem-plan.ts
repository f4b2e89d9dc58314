/** What the operator and a pod's netem sidecar tell each other. */
import { createHash } from 'node:crypto';
import type { PeerLink } from './live-settings.ts';

/** A sidecar's answer to `GET /status`. */
export interface SidecarReport {
  /** Of the replica beside it. */
  readonly name: string;
  /** Why this kernel cannot shape at all. */
  readonly unavailable?: string;
  /** The digest of the plan that it last took up. */
  readonly plan: string;
  /** Why that plan is not in force. No rule is, then. */
  readonly failure?: string;
}

/** A plan is the JSON of the links that have an address, and no text at all if there are none. */
export function planText(links: readonly PeerLink[]): string {
  const reachable = links.filter(({ address }) => address);
  return reachable.length > 0 ? JSON.stringify(reachable) : '';
}

export function planDigest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}
