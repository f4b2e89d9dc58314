/** The figures of thesis chapter 5, taken from the replicas' events while the workload runs. */
import type { Dot, ReplicaEvent } from '../../replica/core/events.ts';
import type { Request } from '../../replica/core/requests.ts';
import type { Host } from './host.ts';
import type { World } from './world.ts';

export interface Distribution {
  readonly mean: number;
  readonly p50: number;
  readonly p99: number;
}

/** One second of a run. */
export interface Second {
  /** Of the writes that were made in it. */
  latencyMs: number;
  bytes: number;
  duplicates: number;
  synchronisations: number;
  /** The time that those took together. */
  synchronisingMs: number;
  treeChanges: number;
  /** What the running replicas' logs held together when the second began. */
  logBytes: number;
}

export interface Figures {
  readonly operations: number;
  /** From a write to its last receiver, of those that were ready when it was made. */
  readonly latencyMs: Distribution;
  /** The same, counting replicas that were still joining. */
  readonly latencyWithJoinersMs: Distribution;
  /** All that replicas wrote to their connections, control traffic and state included. */
  readonly bytes: number;
  /** The payload, once for each holder of its bucket that was running when it was written. */
  readonly idealBytes: number;
  readonly bytesByKind: Record<string, number>;
  /** What a link carries for one operation beside the payload, its key included. */
  readonly metadataBytesPerOperation: number;
  readonly duplicates: number;
  readonly synchronisations: number;
  readonly synchronisingSeconds: number;
  readonly regionCrossingsPerOperation: number;
  /** From a join or failure to the last change of a branch or end of a sync. The worst case. */
  readonly stabilisationSeconds: number;
  readonly timeline: Second[];
}

interface Timing {
  readonly madeAtMs: number;
  readonly bucket: string | undefined;
  readonly payloadBytes: number;
  latencyMs: number;
  latencyWithJoinersMs: number;
}

interface Receiver {
  readonly startedAtMs: number;
  /** Absent if it holds them all. */
  readonly buckets: readonly string[] | undefined;
  readyAtMs: number;
  /** The last sequence of each origin that the replica has shown. */
  readonly shown: Map<string, number>;
}

export class Measurements {
  readonly #world: World;
  readonly #payloadBytes: number;
  readonly #receivers = new Map<Host, Receiver>();
  /** By origin, then by sequence. */
  readonly #timings = new Map<string, Map<number, Timing>>();
  readonly #bytesByKind: Record<string, number> = {};
  readonly #timeline: Second[] = [];
  #startMs = Infinity;
  #idealBytes = 0;
  #crossings = 0;
  #operationsSent = 0;
  #operationBytes = 0;
  #disturbedAtMs: number | undefined;
  #stabilisationMs = 0;

  constructor(world: World, payloadBytes: number) {
    this.#world = world;
    this.#payloadBytes = payloadBytes;
    world.observers.push((host, event) => this.#observe(host, event));
  }

  started(host: Host): void {
    this.#receivers.set(host, {
      startedAtMs: this.#nowMs,
      buckets: host.settings.multicast?.buckets,
      readyAtMs: Infinity,
      shown: new Map(),
    });
  }

  begin(): void {
    this.#startMs = this.#nowMs;
  }

  /** Replicas have just joined or failed. */
  disturbed(): void {
    this.#disturbedAtMs = this.#nowMs;
  }

  figures(): Figures {
    const timings = [...this.#timings.values()].flatMap((bySequence) => [...bySequence.values()]);
    const timeline = this.#timeline.map((second, index) => {
      const own = timings.filter((timing) => this.#secondOf(timing.madeAtMs) === index);
      return { ...second, latencyMs: distribution(own.map((timing) => timing.latencyMs)).mean };
    });
    const total = (figure: keyof Second): number => timeline.reduce((sum, s) => sum + s[figure], 0);
    const sent = this.#operationsSent;
    const payloadBytes =
      timings.reduce((sum, it) => sum + it.payloadBytes, 0) / Math.max(1, timings.length);
    const metadataBytes = this.#operationBytes - sent * payloadBytes;
    return {
      operations: timings.length,
      latencyMs: distribution(timings.map((timing) => timing.latencyMs)),
      latencyWithJoinersMs: distribution(timings.map((timing) => timing.latencyWithJoinersMs)),
      bytes: total('bytes'),
      idealBytes: this.#idealBytes,
      bytesByKind: this.#bytesByKind,
      metadataBytesPerOperation: rounded(metadataBytes / Math.max(1, sent)),
      duplicates: total('duplicates'),
      synchronisations: total('synchronisations'),
      synchronisingSeconds: rounded(total('synchronisingMs') / 1000),
      regionCrossingsPerOperation: rounded(this.#crossings / Math.max(1, timings.length)),
      stabilisationSeconds: rounded(this.#stabilisationMs / 1000),
      timeline,
    };
  }

  get #nowMs(): number {
    return this.#world.scheduler.nowMs;
  }

  #secondOf(atMs: number): number {
    return Math.floor((atMs - this.#startMs) / 1000);
  }

  #second(): Second {
    const index = this.#secondOf(this.#nowMs);
    while (this.#timeline.length <= index) {
      this.#timeline.push({
        latencyMs: 0,
        bytes: 0,
        duplicates: 0,
        synchronisations: 0,
        synchronisingMs: 0,
        treeChanges: 0,
        logBytes: this.#world.running.reduce(
          (sum, host) => sum + (host.replica?.status().log.sizeBytes ?? 0),
          0,
        ),
      });
    }
    return this.#timeline[index] as Second;
  }

  #observe(host: Host, event: ReplicaEvent): void {
    const receiver = this.#receivers.get(host);
    if (receiver && event.type === 'ready') receiver.readyAtMs = this.#nowMs;
    if (!receiver || this.#nowMs < this.#startMs) return;
    switch (event.type) {
      case 'issued':
        return event.request && this.#made(event.dot, event.request as Request);
      case 'executed':
        return this.#executed(receiver, event.dot);
      case 'applied':
        if (!event.local) this.#shown(receiver, event.dot.origin, event.dot.sequence);
        return;
      case 'merged':
        for (const [origin, sequence] of event.vector) {
          if (origin !== host.replica?.origin) this.#shown(receiver, origin, sequence);
        }
        return;
      case 'sent':
        this.#second().bytes += event.sizeBytes;
        this.#bytesByKind[event.kind] = (this.#bytesByKind[event.kind] ?? 0) + event.sizeBytes;
        if (!this.#carriesWrite(event)) return;
        this.#operationBytes += event.sizeBytes;
        this.#operationsSent++;
        if (event.peer?.region !== host.settings.region) this.#crossings++;
        return;
      case 'duplicate':
        return void this.#second().duplicates++;
      case 'sync-finished':
        this.#second().synchronisations++;
        this.#second().synchronisingMs += Math.round(event.durationMs);
        return this.#unsettled();
      case 'branch-up':
      case 'branch-down':
        this.#second().treeChanges++;
        return this.#unsettled();
      default:
    }
  }

  /** Markers and barriers are of the kind `multicast` too, but shorter than a usual payload. */
  #carriesWrite({ kind, sizeBytes }: { kind: string; sizeBytes: number }): boolean {
    if (kind === 'multicast') return sizeBytes > this.#payloadBytes;
    return kind === 'operation' || kind === 'push';
  }

  #unsettled(): void {
    const sinceMs = this.#nowMs - (this.#disturbedAtMs ?? this.#nowMs);
    this.#stabilisationMs = Math.max(this.#stabilisationMs, sinceMs);
  }

  #made({ origin, sequence }: Dot, { invocation, steps }: Request): void {
    if (!invocation && steps.length === 0) return;
    const payloadBytes =
      invocation?.parameters.reduce((sum, it) => sum + it.value.length, 0) ?? this.#payloadBytes;
    const timing = {
      madeAtMs: this.#nowMs,
      bucket: steps[0]?.bucket,
      payloadBytes,
      latencyMs: 0,
      latencyWithJoinersMs: 0,
    };
    this.#timings.set(
      origin,
      (this.#timings.get(origin) ?? new Map<number, Timing>()).set(sequence, timing),
    );
  }

  /** An invocation that was held becomes visible later than it was received. */
  #executed(receiver: Receiver, { origin, sequence }: Dot): void {
    const timing = this.#timings.get(origin)?.get(sequence);
    if (timing && timing.madeAtMs >= receiver.startedAtMs) this.#time(receiver, timing);
  }

  #time(receiver: Receiver, timing: Timing): void {
    timing.latencyWithJoinersMs = this.#nowMs - timing.madeAtMs;
    if (receiver.readyAtMs <= timing.madeAtMs) timing.latencyMs = timing.latencyWithJoinersMs;
  }

  #shown(receiver: Receiver, origin: string, last: number): void {
    const timings = this.#timings.get(origin);
    for (let sequence = (receiver.shown.get(origin) ?? 0) + 1; sequence <= last; sequence++) {
      const timing = timings?.get(sequence);
      if (!timing || timing.madeAtMs < receiver.startedAtMs) continue;
      if (receiver.buckets?.includes(timing.bucket ?? '') === false) continue;
      this.#idealBytes += timing.payloadBytes;
      this.#time(receiver, timing);
    }
    receiver.shown.set(origin, last);
  }
}

export function distribution(values: readonly number[]): Distribution {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (share: number): number => rounded(sorted[Math.ceil(share * sorted.length) - 1] ?? 0);
  const mean = rounded(sorted.reduce((sum, value) => sum + value, 0) / Math.max(1, sorted.length));
  return { mean, p50: at(0.5), p99: at(0.99) };
}

function rounded(value: number): number {
  return Math.round(value * 100) / 100;
}
