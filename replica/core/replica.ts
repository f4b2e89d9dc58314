/**
 * One replica, as the layers of thesis §3.2: membership, broadcast, the replication kernel, and the
 * serving of requests. It is a state machine, moved only by its ports and by calls to it.
 */
import { Branches, type Strategy } from './broadcast/branches.ts';
import { strategyFor } from './broadcast/protocols.ts';
import { newOrigin } from './causality/origin.ts';
import { Tokens } from './causality/token.ts';
import { AddressBook } from './membership/address-book.ts';
import { Founding } from './membership/founding.ts';
import { Handshakes } from './membership/handshakes.ts';
import { HyParView, type Overlay, type OverlayListener } from './membership/hyparview.ts';
import { Island } from './membership/island.ts';
import type { Cancel, Connection, ConnectionListener, Ports } from './ports.ts';
import type {
  Address,
  LinkStatus,
  Outcome,
  Refusal,
  Request,
  Status,
  Store,
  Watch,
  WatchSink,
} from './requests.ts';
import { Executor, refusal } from './serving/executor.ts';
import { askSuccessors } from './serving/handover.ts';
import { Waits } from './serving/waits.ts';
import { LogWatch } from './serving/watch.ts';
import type { Settings } from './settings.ts';
import { Housekeeping } from './state/housekeeping.ts';
import { Kernel } from './state/kernel.ts';
import type { Restored } from './state/recovery.ts';
import type { Retention } from './state/snapshots.ts';
import type { Link } from './wire/link.ts';

/** Every timeout of the protocols is checked at this pace. */
const TICK_MS = 100;
const HANDOVER_WAIT_MS = 1500;

export class Replica implements Store {
  readonly #settings: Settings;
  readonly #ports: Ports;
  readonly #kernel: Kernel;
  readonly #overlay: Overlay;
  readonly #view: HyParView;
  readonly #founding: Founding;
  readonly #branches: Branches;
  readonly #strategy: Strategy;
  readonly #housekeeping: Housekeeping;
  readonly #tokens: Tokens;
  readonly #waits: Waits;
  readonly #executor: Executor;
  #cancelTick: Cancel;
  #mode: 'serving' | 'draining' | 'stopped' = 'serving';
  #ready = false;

  /** Starts at once, on what `Recovery` has read from the disk. */
  constructor(settings: Settings, ports: Ports, restored: Restored) {
    const origin = newOrigin(settings.name, ports.random);
    const kernel = new Kernel(origin, restored, retentionOf(settings), ports);
    this.#settings = settings;
    this.#ports = ports;
    this.#kernel = kernel;
    this.#overlay = this.#newOverlay();
    this.#view = new HyParView(this.#overlay, this.#overlayListener());
    this.#founding = new Founding(this.#overlay, () => kernel.markCaughtUp());
    this.#branches = new Branches(kernel, ports);
    this.#strategy = strategyFor(settings.protocol, this.#branches, this.#overlay, kernel);
    this.#housekeeping = new Housekeeping(kernel, ports.clock);
    this.#tokens = new Tokens(settings.group);
    this.#waits = new Waits(kernel, ports.clock);
    this.#executor = new Executor({
      kernel,
      tokens: this.#tokens,
      waits: this.#waits,
      housekeeping: this.#housekeeping,
      tokenWaitMs: settings.tuning.tokenWaitMs,
      readOnly: () => this.#whyReadOnly(),
    });
    kernel.subscribe({
      progressed: () => this.#noteReadiness(),
      healthChanged: () => this.#followStorage(),
    });
    this.setSeeds(settings.seeds);
    this.#cancelTick = ports.clock.after(0, () => this.#tick());
  }

  get origin(): string {
    return this.#kernel.origin;
  }

  /** Everything that is visible, as the last sequence of each origin. */
  vector(): Map<string, number> {
    return this.#kernel.state.vector.toMap();
  }

  /** An object's value as JSON text, outside any session. */
  peek(address: Address): string | undefined {
    return this.#kernel.state.objects.read(address);
  }

  setSeeds(addresses: readonly string[]): void {
    this.#overlay.book.setSeeds(addresses);
  }

  /** Takes an incoming connection. The driver feeds the listener that it gets back. */
  accept(connection: Connection): ConnectionListener {
    return this.#overlay.handshakes.accept(connection, (hello, reply) => {
      this.#view.onHello(hello, reply);
    });
  }

  execute(request: Request, done: (outcome: Outcome) => void): void {
    if (this.#mode === 'stopped') done(refusal('read-only', 'the replica has stopped'));
    else this.#executor.execute(request, done);
  }

  watch(afterId: string | undefined, sink: WatchSink): Watch | Refusal {
    const from = afterId === undefined ? undefined : this.#tokens.decode(afterId);
    if (typeof from === 'string') return refusal('bad-token', `the event id is no good: ${from}`);
    return new LogWatch(this.#kernel, this.#tokens, this.#ports.clock, from, sink);
  }

  drain(staying: readonly string[] | undefined, done: (drained: boolean) => void): Cancel {
    let report: typeof done | undefined = done;
    if (this.#mode === 'serving') this.#mode = 'draining';
    const settled = (): boolean => this.#kernel.pending.length === 0;
    this.#waits.until(settled, HANDOVER_WAIT_MS, (met) => {
      if (!met) return report?.(false);
      askSuccessors(this.#kernel, this.#overlay, staying, (held) => {
        report?.(held && this.#mode === 'draining');
      });
    });
    return () => (report = undefined);
  }

  undrain(): void {
    if (this.#mode === 'draining') this.#mode = 'serving';
  }

  /** Ends all links, waits and timers. A write that is on its way to the disk may still land. */
  stop(): void {
    this.#mode = 'stopped';
    this.#cancelTick();
    this.#view.withdraw('the replica is stopping');
    this.#waits.check(Infinity);
  }

  status(): Status {
    const { name, region, group, protocol } = this.#settings;
    const { state, log, snapshots, origin } = this.#kernel;
    const readOnly = this.#whyReadOnly();
    return {
      name,
      region,
      group,
      protocol,
      origin,
      ready: state.caughtUp && this.#mode === 'serving',
      writable: readOnly === undefined,
      reason: readOnly ?? this.#whyBehind(),
      island: this.#overlay.island.leader.origin,
      root: this.#strategy.root,
      links: this.#view.links.map((link) => this.#linkStatus(link)),
      passivePeers: this.#overlay.book.passiveSize,
      entries: state.objects.size,
      origins: { live: state.vector.liveSize, known: state.vector.size },
      log: { first: log.index.first, end: log.index.end, sizeBytes: log.index.sizeBytes },
      snapshotBytes: snapshots.sizeBytes,
    };
  }

  #tick(): void {
    this.#cancelTick = this.#ports.clock.after(TICK_MS, () => this.#tick());
    const { island } = this.#overlay;
    this.#noteReadiness();
    island.tick();
    this.#view.tick(TICK_MS);
    if (!this.#ready) this.#founding.tick();
    this.#branches.tick(TICK_MS);
    this.#strategy.tick?.();
    if (this.#whyReadOnly() === undefined) this.#housekeeping.tick(island.leads);
    this.#kernel.tick();
    this.#waits.check();
  }

  #newOverlay(): Overlay {
    const { name, region, address, tuning } = this.#settings;
    const ports = this.#ports;
    const self = { origin: this.origin, name, region, address };
    const book = new AddressBook(self, tuning.passiveViewSize, ports.clock, ports.random);
    const island = new Island(self.origin, ports.clock, () => {
      for (const link of this.#view.links) link.hurry();
    });
    return {
      self,
      book,
      island,
      ports,
      tuning,
      handshakes: new Handshakes(self, this.#settings, island, book, ports),
      leader: () => island.leader,
      congested: () => this.#kernel.log.congested,
    };
  }

  #overlayListener(): OverlayListener {
    return {
      opened: (link) => {
        this.#branches.add(link);
        this.#strategy.linkUp?.(link);
      },
      closed: (link) => {
        this.#branches.remove(link);
        this.#strategy.linkDown?.(link);
      },
      message: (link, message) => this.#branches.receive(link, message, this.#strategy),
      credited: (link) => this.#branches.outflow(link)?.pump(),
      inUse: (link) => this.#branches.has(link),
      whenDurable: (dots, done) => this.#waits.untilDurable(dots, HANDOVER_WAIT_MS, done),
    };
  }

  #noteReadiness(): void {
    if (this.#ready || !this.#kernel.state.caughtUp) return;
    this.#ready = true;
    this.#overlay.island.markReady();
    this.#ports.observe({ type: 'ready' });
  }

  /** A replica that cannot log cannot relay, so it gets out of the tree's way. */
  #followStorage(): void {
    if (this.#kernel.log.failure) this.#view.withdraw('its storage has failed');
    else if (this.#mode !== 'stopped') this.#view.rejoin();
  }

  #whyReadOnly(): string | undefined {
    const { failure } = this.#kernel.log;
    if (failure) return `storage has failed: ${failure.message}`;
    if (this.#mode === 'serving') return undefined;
    return this.#mode === 'draining' ? 'the replica is draining' : 'the replica has stopped';
  }

  #whyBehind(): string | undefined {
    if (this.#kernel.state.caughtUp) return undefined;
    const { obstacle } = this.#founding;
    if (this.#overlay.island.inhabited || obstacle === undefined)
      return 'the replica is catching up';
    return `the replica has yet to catch up, and cannot join ${obstacle}`;
  }

  #linkStatus(link: Link): LinkStatus {
    const { name, region, address } = link.peer;
    const outflow = this.#branches.outflow(link);
    return {
      name,
      region,
      address,
      branch: outflow?.running ?? false,
      synchronising: outflow?.synchronising ?? false,
      lagOperations: outflow?.lagOperations ?? 0,
      roundTripMs: link.roundTripMs,
    };
  }
}

function retentionOf({ protocol, tuning }: Settings): Retention {
  if (protocol === 'sync-tree') return { ttlMs: Infinity, maxBytes: Infinity };
  return { ttlMs: tuning.logTtlMs, maxBytes: tuning.maxLogBytes };
}
