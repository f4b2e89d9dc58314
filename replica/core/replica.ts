/**
 * One replica: the replication kernel, the serving of requests, and a role that connects them to
 * the group. It is a state machine, moved only by its ports and by calls to it.
 */
import { newOrigin } from './causality/origin.ts';
import { Tokens } from './causality/token.ts';
import { FullReplica } from './full-replica.ts';
import { Cloudlet } from './gesto/cloudlet.ts';
import { MulticastReplica } from './multicast/multicast-replica.ts';
import type { Cancel, Connection, ConnectionListener, Ports } from './ports.ts';
import {
  NO_OBJECTS,
  NO_OPERATIONS,
  refusal,
  type Address,
  type Outcome,
  type Refusal,
  type Request,
  type Status,
  type Store,
  type Watch,
  type WatchSink,
} from './requests.ts';
import type { Role, RoleContext } from './role.ts';
import { countEntries, misfit, servesOperations } from './semantic/contents.ts';
import { Operations } from './semantic/operations.ts';
import { SemanticReplica } from './semantic/semantic-replica.ts';
import { startBackup, startRestore, type Backup, type Restore } from './serving/backup.ts';
import { Executor } from './serving/executor.ts';
import { HANDOVER_WAIT_MS } from './serving/handover.ts';
import { Waits } from './serving/waits.ts';
import { LogWatch } from './serving/watch.ts';
import type { Settings } from './settings.ts';
import { Housekeeping } from './state/housekeeping.ts';
import { Kernel } from './state/kernel.ts';
import type { Restored } from './state/recovery.ts';
import type { Retention } from './state/snapshots.ts';
import type { State } from './state/state.ts';

/** Every timeout of the protocols is checked at this pace. */
const TICK_MS = 100;

export class Replica implements Store {
  readonly operations: Operations | undefined;

  readonly #context: RoleContext;
  readonly #kernel: Kernel;
  readonly #role: Role;
  readonly #housekeeping: Housekeeping;
  readonly #executor: Executor;
  #cancelTick: Cancel;
  #mode: 'serving' | 'draining' | 'stopped' = 'serving';
  #ready = false;

  /** Starts at once, on what `Recovery` has read from the disk. */
  constructor(settings: Settings, ports: Ports, restored: Restored) {
    const origin = newOrigin(settings.name, ports.random);
    const kernel = new Kernel(origin, restored, retentionOf(settings), ports);
    const tokens = new Tokens(settings.group);
    const waits = new Waits(kernel, ports.clock);
    const writable = (): boolean => this.#whyReadOnly() === undefined;
    this.#kernel = kernel;
    this.#context = { settings, ports, kernel, waits, tokens, writable };
    this.#role = roleFor(this.#context);
    this.#housekeeping = new Housekeeping(kernel, ports.clock);
    this.#executor = new Executor({
      kernel,
      tokens,
      waits,
      scope: this.#role.scope,
      tokenWaitMs: settings.tuning.tokenWaitMs,
      readOnly: () => this.#whyReadOnly(),
    });
    if (servesOperations(settings)) {
      this.operations = new Operations(kernel, this.#executor, this.#role.stability);
    }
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

  /** The buckets that the replica holds, unless it holds them all. */
  get buckets(): readonly string[] | undefined {
    return this.#kernel.state.part?.buckets;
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
    this.#role.overlay.book.setSeeds(addresses);
  }

  /** Has a partial replica fetch and drop buckets until it holds these. False for a full one. */
  setBuckets(buckets: readonly string[]): boolean {
    this.#role.setBuckets?.(buckets);
    return this.#role.setBuckets !== undefined;
  }

  /** Takes an incoming connection. The driver feeds the listener that it gets back. */
  accept(connection: Connection): ConnectionListener {
    return this.#role.accept(connection);
  }

  execute(request: Request, done: (outcome: Outcome) => void): void {
    const { invocation, token } = request;
    if (this.#mode === 'stopped') done(refusal('read-only', 'the replica has stopped'));
    else if (!this.operations && invocation) done(NO_OPERATIONS);
    else if (!this.operations) this.#executor.execute(request, done);
    else if (!invocation || token !== undefined) done(NO_OBJECTS);
    else this.operations.invoke(request, invocation, done);
  }

  watch(afterId: string | undefined, sink: WatchSink): Watch | Refusal {
    if (this.operations) return NO_OBJECTS;
    const { tokens, ports } = this.#context;
    const from = afterId === undefined ? undefined : tokens.decode(afterId);
    if (typeof from === 'string') return refusal('bad-token', `the event id is no good: ${from}`);
    return new LogWatch(this.#kernel, tokens, ports.clock, from, sink);
  }

  drain(staying: readonly string[] | undefined, done: (drained: boolean) => void): Cancel {
    let report: typeof done | undefined = done;
    if (this.#mode === 'serving') this.#mode = 'draining';
    const settled = (): boolean => this.#kernel.pending.length === 0;
    this.#context.waits.until(settled, HANDOVER_WAIT_MS, (met) => {
      if (!met) return report?.(false);
      this.#role.handOver(staying, (held) => report?.(held && this.#mode === 'draining'));
    });
    return () => (report = undefined);
  }

  backup(): Backup | Refusal {
    return startBackup(this.#context);
  }

  restore(done: (merged: boolean) => void): Restore | Refusal {
    return startRestore(this.#context, done);
  }

  /** Gives up on lost operations, so that those which depend on them can spread. */
  salvage(done: (names: string[] | Refusal) => void): void {
    if (this.#role.salvage) this.#role.salvage(done);
    else done(refusal('wrong-protocol', 'only causal-multicast can strand writes'));
  }

  undrain(): void {
    if (this.#mode === 'draining') this.#mode = 'serving';
  }

  /** Ends all links, waits and timers. A write that is on its way to the disk may still land. */
  stop(): void {
    this.#mode = 'stopped';
    this.#cancelTick();
    this.#role.withdraw('the replica is stopping');
    this.#kernel.log.close();
    this.#context.waits.check(Infinity);
  }

  status(): Status {
    const { name, region, group, protocol } = this.#context.settings;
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
      reason: readOnly ?? (state.caughtUp ? undefined : this.#role.whyBehind()),
      semantic: undefined,
      ...this.#role.status(),
      entries: countEntries(state),
      origins: { live: state.vector.liveSize, known: state.vector.size },
      log: { first: log.index.first, end: log.index.end, sizeBytes: log.index.sizeBytes },
      snapshotBytes: snapshots.sizeBytes,
    };
  }

  #tick(): void {
    const { ports, waits, writable } = this.#context;
    this.#cancelTick = ports.clock.after(TICK_MS, () => this.#tick());
    this.#noteReadiness();
    this.#role.tick(TICK_MS);
    if (writable()) this.#housekeeping.tick(this.#role.leads);
    this.#kernel.tick();
    waits.check();
  }

  #noteReadiness(): void {
    if (this.#ready || !this.#kernel.state.caughtUp) return;
    this.#ready = true;
    this.#context.ports.observe({ type: 'ready' });
  }

  /** A replica that cannot log cannot relay, so it gets out of the others' way. */
  #followStorage(): void {
    if (this.#kernel.log.failure) this.#role.withdraw('its storage has failed');
    else if (this.#mode !== 'stopped') this.#role.rejoin();
  }

  #whyReadOnly(): string | undefined {
    const { failure } = this.#kernel.log;
    if (failure) return `storage has failed: ${failure.message}`;
    if (this.#mode === 'serving') return undefined;
    return this.#mode === 'draining' ? 'the replica is draining' : 'the replica has stopped';
  }
}

function roleFor(context: RoleContext): Role {
  const { gesto, protocol } = context.settings;
  const { state } = context.kernel;
  const unusable = misfit(state.objects, context.settings) ?? otherKind(state, context.settings);
  if (unusable) throw new Error(unusable);
  if (gesto?.cloudlet) return new Cloudlet(context, gesto);
  if (protocol === 'causal-multicast') return new MulticastReplica(context);
  return protocol === 'semantic'
    ? new SemanticReplica(context)
    : new FullReplica(context, protocol);
}

/** A vector and a log mean something else for each kind of replica. */
function otherKind({ part, authored, vector }: State, settings: Settings): string | undefined {
  const [full, cloudlet, member] = ['a full replica', 'a cloudlet', 'a partial multicast replica'];
  const wanted = settings.gesto?.cloudlet ? cloudlet : settings.multicast?.partial ? member : full;
  const found = authored ? member : part ? cloudlet : full;
  if (wanted === found || (!part && vector.size === 0)) return undefined;
  const what = wanted === full ? 'has only some buckets' : `is ${found}'s`;
  return `the data ${what}, so ${wanted} cannot start on it`;
}

function retentionOf({ protocol, tuning }: Settings): Retention {
  if (protocol === 'sync-tree') return { ttlMs: Infinity, maxBytes: Infinity };
  return { ttlMs: tuning.logTtlMs, maxBytes: tuning.maxLogBytes };
}
