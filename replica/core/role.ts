/** How a replica takes part in its group. The kernel and the serving of requests are the same. */
import type { Tokens } from './causality/token.ts';
import type { Dot } from './events.ts';
import { AddressBook } from './membership/address-book.ts';
import { Handshakes } from './membership/handshakes.ts';
import type { Overlay } from './membership/hyparview.ts';
import { Island } from './membership/island.ts';
import { Probes } from './membership/probes.ts';
import type { Connection, ConnectionListener, Ports } from './ports.ts';
import type { LinkStatus, Refusal, Status, Step } from './requests.ts';
import type { Stability } from './semantic/stability.ts';
import type { Waits } from './serving/waits.ts';
import type { Settings } from './settings.ts';
import type { Kernel } from './state/kernel.ts';
import type { Link } from './wire/link.ts';
import type { Outflow } from './broadcast/outflow.ts';

export interface RoleContext {
  readonly settings: Settings;
  readonly ports: Ports;
  readonly kernel: Kernel;
  readonly waits: Waits;
  readonly tokens: Tokens;
  /** Whether the replica may issue operations. */
  writable(): boolean;
}

/** What serving a request depends on which data the replica holds. */
export interface Scope {
  /** A token that covers what these steps read and `past`, and the number of dots in it. */
  tokenFor(steps: readonly Step[], past: readonly Dot[]): { token: string; size: number };
  /** Refuses steps that must be served elsewhere. */
  misdirected?(steps: readonly Step[]): Refusal | undefined;
  /** A request is waiting for these. */
  expedite?(dots: readonly Dot[]): void;
  /** For a write that is durable here: calls back once it is safe enough to acknowledge, or not. */
  whenStable?(dot: Dot, done: (stable: boolean) => void): void;
}

export type RoleStatus = Pick<
  Status,
  'island' | 'root' | 'links' | 'passivePeers' | 'gesto' | 'buckets' | 'semantic' | 'multicast'
>;

export interface Role {
  readonly overlay: Overlay;
  readonly scope: Scope;
  /** Whether this replica does the chores of which its island needs only one. */
  readonly leads: boolean;
  /** For a replica whose invocations name their dependencies. */
  readonly stability?: Stability | undefined;
  accept(connection: Connection): ConnectionListener;
  /** For a replica that holds only some buckets. */
  readonly setBuckets?: ((buckets: readonly string[]) => void) | undefined;
  /** For the multicast root: merges what stranded replicas hold, and names them. */
  salvage?(done: (names: string[] | Refusal) => void): void;
  tick(tickMs: number): void;
  /** Ends all links, and makes no new ones until `rejoin`. */
  withdraw(reason: string): void;
  rejoin(): void;
  /** Asks whether a replica that stays durably holds all that this one does. */
  handOver(staying: readonly string[] | undefined, done: (held: boolean) => void): void;
  /** Why the replica has not caught up. */
  whyBehind(): string;
  status(): RoleStatus;
}

/** What any replica needs in order to make links. */
export function newOverlay(
  { settings, ports, kernel }: RoleContext,
  leaderChanged: () => void,
): Overlay {
  const { name, region, address, tuning } = settings;
  const self = { origin: kernel.origin, name, region, address };
  const book = new AddressBook(self, tuning.passiveViewSize, ports.clock, ports.random);
  const island = new Island(self.origin, ports.clock, leaderChanged);
  const handshakes = new Handshakes(self, settings, island, book, ports);
  return {
    self,
    book,
    island,
    ports,
    tuning,
    handshakes,
    probes: new Probes(handshakes, ports.clock),
    leader: () => island.leader,
    congested: () => kernel.log.congested,
  };
}

export function linkStatus({ peer, roundTripMs }: Link, outflow: Outflow | undefined): LinkStatus {
  return {
    name: peer.name,
    region: peer.region,
    address: peer.address,
    branch: outflow?.running ?? false,
    synchronising: outflow?.synchronising ?? false,
    lagOperations: outflow?.lagOperations ?? 0,
    roundTripMs,
  };
}
