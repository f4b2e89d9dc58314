/** What is counted from the core's events: the measures of thesis §5.3, and storage. */
import type { Observer } from '../core/events.ts';
import type { Kind } from '../core/wire/messages.ts';
import { Distribution, LOCAL_SECONDS, WIDE_AREA_SECONDS } from './instruments.ts';
import type { Instruments, Series } from './instruments.ts';

/** These series exist from the start. Any other kind gets its own when it is first seen. */
const KINDS: readonly Kind[] = [
  ...(['hello', 'answer', 'refusal', 'heartbeat', 'credit'] as const),
  ...(['disconnect', 'forward-join', 'shuffle', 'operation', 'state'] as const),
  ...(['sync-request', 'sync-vector', 'sync-done', 'sync-cancel'] as const),
  ...(['tree', 'announcement', 'graft', 'prune', 'pull'] as const),
  ...(['beacon', 'have', 'ping', 'pong'] as const),
];

class Traffic {
  readonly #byKind = new Map<string, { messages: number; bytes: number }>(
    KINDS.map((kind) => [kind, { messages: 0, bytes: 0 }]),
  );

  add(kind: string, sizeBytes: number): void {
    let tally = this.#byKind.get(kind);
    if (!tally) this.#byKind.set(kind, (tally = { messages: 0, bytes: 0 }));
    tally.messages++;
    tally.bytes += sizeBytes;
  }

  series(unit: 'messages' | 'bytes'): Series<number> {
    return Array.from(this.#byKind, ([kind, tally]) => [{ kind }, tally[unit]]);
  }
}

export class EventTallies {
  readonly #wallMs: () => number;
  readonly #executes: boolean;
  readonly #traffic = { sent: new Traffic(), received: new Traffic() };
  readonly #operations = { local: 0, remote: 0 };
  readonly #operationBytes = { local: 0, remote: 0 };
  readonly #links = { up: 0, down: 0 };
  readonly #branches = { up: 0, down: 0 };
  readonly #failures = { append: 0, read: 0, snapshot: 0, discard: 0 };
  readonly #counts = { duplicates: 0, merges: 0, refusals: 0, roots: 0, syncs: 0, records: 0 };
  readonly #visibility = new Distribution(WIDE_AREA_SECONDS);
  readonly #logSyncs = new Distribution(WIDE_AREA_SECONDS);
  readonly #stateSyncs = new Distribution(WIDE_AREA_SECONDS);
  readonly #fsyncs = new Distribution(LOCAL_SECONDS);
  readonly #snapshots = new Distribution([0.01, 0.05, 0.25, 1, 5, 15, 60]);

  /** A replica that `executes` invocations shows them only then, and not on their receipt. */
  constructor(instruments: Instruments, wallMs: () => number, executes: boolean) {
    this.#wallMs = wallMs;
    this.#executes = executes;
    this.#exposeOperations(instruments);
    this.#exposeTraffic(instruments);
    this.#exposeOverlay(instruments);
    this.#exposeStorage(instruments);
  }

  readonly observe: Observer = (event) => {
    switch (event.type) {
      case 'sent':
        return this.#traffic.sent.add(event.kind, event.sizeBytes);
      case 'received':
        return this.#traffic.received.add(event.kind, event.sizeBytes);
      case 'applied':
        this.#operationBytes[event.local ? 'local' : 'remote'] += event.sizeBytes;
        return this.#executes || this.#shown(event);
      case 'executed':
        return this.#shown(event);
      case 'log-synced':
        this.#counts.records += event.records;
        return this.#fsyncs.observe(event.durationMs / 1000);
      case 'duplicate':
        return this.#counts.duplicates++;
      case 'merged':
        return this.#counts.merges++;
      case 'link-up':
        return this.#links.up++;
      case 'link-down':
        return this.#links.down++;
      case 'branch-up':
        return this.#branches.up++;
      case 'branch-down':
        return this.#branches.down++;
      case 'peer-refused':
        return this.#counts.refusals++;
      case 'root-changed':
        return this.#counts.roots++;
      case 'sync-started':
        return this.#counts.syncs++;
      case 'sync-finished':
        return (event.withState ? this.#stateSyncs : this.#logSyncs).observe(
          event.durationMs / 1000,
        );
      case 'snapshot-saved':
        return this.#snapshots.observe(event.durationMs / 1000);
      case 'storage-failed':
        return this.#failures[event.during]++;
      default:
        return undefined;
    }
  };

  #shown({ local, writtenAtMs }: { local: boolean; writtenAtMs: number }): void {
    this.#operations[local ? 'local' : 'remote']++;
    // The writer's clock may be ahead of ours.
    if (!local) this.#visibility.observe(Math.max(0, this.#wallMs() - writtenAtMs) / 1000);
  }

  #exposeOperations(it: Instruments): void {
    const help = 'Operations that became visible, written here (local) or elsewhere (remote).';
    counterBy(it, 'operations_applied_total', help, 'source', this.#operations);
    const bytesHelp = 'Encoded size of the operations that became visible.';
    counterBy(it, 'operations_applied_bytes_total', bytesHelp, 'source', this.#operationBytes);
    it.counter(
      'duplicate_operations_total',
      'Operations received that the replica already held.',
      () => this.#counts.duplicates,
    );
    it.histogram(
      'visibility_latency_seconds',
      'Time from a write at another replica until it is visible here, by their wall clocks.',
      () => this.#visibility,
    );
  }

  #exposeTraffic(it: Instruments): void {
    for (const [direction, traffic] of Object.entries(this.#traffic)) {
      for (const unit of ['messages', 'bytes'] as const) {
        const help = `Peer ${unit} ${direction}, by kind of message.`;
        it.counter(`peer_${direction}_${unit}_total`, help, () => traffic.series(unit), ['kind']);
      }
    }
    it.counter(
      'peer_refusals_total',
      'Connections ended because the other side is of another group, or is no replica.',
      () => this.#counts.refusals,
    );
  }

  #exposeOverlay(it: Instruments): void {
    const counts = this.#counts;
    counterBy(it, 'link_changes_total', 'Links made and lost.', 'change', this.#links);
    const help = 'Links on which the replica began or ceased to send operations.';
    counterBy(it, 'branch_changes_total', help, 'change', this.#branches);
    it.counter('root_changes_total', "Changes of the tree's root.", () => counts.roots);
    it.counter('syncs_started_total', 'Outgoing synchronisations begun.', () => counts.syncs);
    it.histogram(
      'sync_duration_seconds',
      'Time of finished outgoing synchronisations, by what they had to send.',
      () => [
        [{ transfer: 'log' }, this.#logSyncs],
        [{ transfer: 'state' }, this.#stateSyncs],
      ],
    );
    it.counter('state_merges_total', "Peers' states merged into this one.", () => counts.merges);
  }

  #exposeStorage(it: Instruments): void {
    it.histogram(
      'fsync_duration_seconds',
      'Time to make one batch of log records durable.',
      () => this.#fsyncs,
    );
    it.counter('log_appended_records_total', 'Records made durable.', () => this.#counts.records);
    it.histogram('snapshot_duration_seconds', 'Time to save a snapshot.', () => this.#snapshots);
    counterBy(it, 'storage_failures_total', 'Failed calls to storage.', 'during', this.#failures);
  }
}

/** One series for each field of `counts`. */
function counterBy(
  instruments: Instruments,
  name: string,
  help: string,
  label: string,
  counts: Record<string, number>,
): void {
  const read = (): Series<number> =>
    Object.entries(counts).map(([value, count]) => [{ [label]: value }, count]);
  instruments.counter(name, help, read, [label]);
}
