/**
 * The eventually consistent baseline: last-writer-wins registers, each write sent straight to the
 * holders of its bucket. It has no tokens, order, broker, repair or snapshots. Like Causeway it
 * logs every write, its own or a peer's, before it shows or acknowledges it.
 */
import type { Connection, ConnectionListener, Ports } from '../../../replica/core/ports.ts';
import { refusal, type Outcome, type Request } from '../../../replica/core/requests.ts';

export interface EventualOptions {
  readonly name: string;
  /** The addresses of the other holders of a bucket. */
  holders(bucket: string): readonly string[];
  /** A peer's write has arrived and is durable. */
  delivered?(writtenAtMs: number): void;
}

type Update = [path: string, value: string, writtenAtMs: number, writer: string];

interface Unlogged {
  readonly update: Update;
  readonly record: Buffer;
  readonly logged: () => void;
}

const NEWLINE = 0x0a;

export class EventualReplica {
  readonly #options: EventualOptions;
  readonly #ports: Pick<Ports, 'clock' | 'network' | 'disk'>;
  readonly #registers = new Map<string, Update>();
  readonly #peers = new Map<string, { connection: Connection; unsent: Buffer[] }>();
  #unlogged: Unlogged[] = [];
  #logging = false;
  #position = 0;

  constructor(options: EventualOptions, ports: Pick<Ports, 'clock' | 'network' | 'disk'>) {
    this.#options = options;
    this.#ports = ports;
  }

  execute({ steps: [step, ...more] }: Request, done: (outcome: Outcome) => void): void {
    const answer = (value?: string): void =>
      done({ ok: true, token: '', results: [value], replayed: false });
    if (more.length > 0 || (step?.action !== 'read' && step?.action !== 'assign')) {
      return done(refusal('too-large', 'the baseline reads or assigns one register'));
    }
    const path = `${step.bucket}/${step.key}`;
    if (step.action === 'read') return answer(this.#registers.get(path)?.[1]);
    const update: Update = [path, step.value, this.#ports.clock.wallMs(), this.#options.name];
    const record = Buffer.from(`${JSON.stringify(update)}\n`);
    this.#log(update, record, () => {
      for (const address of this.#options.holders(step.bucket)) this.#send(address, record);
      answer();
    });
  }

  accept(): ConnectionListener {
    let rest: Buffer = Buffer.alloc(0);
    const data = (bytes: Buffer): void => {
      rest = rest.length > 0 ? Buffer.concat([rest, bytes]) : bytes;
      for (let end; (end = rest.indexOf(NEWLINE) + 1) > 0; rest = rest.subarray(end)) {
        const record = rest.subarray(0, end);
        const update = JSON.parse(record.toString()) as Update;
        this.#log(update, record, () => this.#options.delivered?.(update[2]));
      }
    };
    return { data, closed: () => {} };
  }

  #log(update: Update, record: Buffer, logged: () => void): void {
    this.#unlogged.push({ update, record, logged });
    if (this.#logging) return;
    this.#logging = true;
    this.#ports.clock.soon(() => this.#commit());
  }

  /** All that is waiting shares one sync. */
  #commit(): void {
    const batch = this.#unlogged;
    this.#unlogged = [];
    const records = batch.map(({ record }) => record);
    this.#ports.disk.append(this.#position, records, (failure) => {
      if (failure) throw failure;
      this.#position += batch.length;
      for (const { update } of batch) this.#apply(update);
      for (const { logged } of batch) logged();
      for (const peer of this.#peers.values()) {
        if (peer.unsent.length > 0) peer.connection.send(Buffer.concat(peer.unsent.splice(0)));
      }
      this.#logging = this.#unlogged.length > 0;
      if (this.#logging) this.#commit();
    });
  }

  #apply(update: Update): void {
    const [path, , atMs, writer] = update;
    const [, , heldAtMs = -Infinity, heldWriter = ''] = this.#registers.get(path) ?? [];
    if (atMs > heldAtMs || (atMs === heldAtMs && writer >= heldWriter))
      this.#registers.set(path, update);
  }

  #send(address: string, record: Buffer): void {
    let peer = this.#peers.get(address);
    if (!peer) {
      // A baseline that went on without a peer would be measured doing less work.
      const closed = (reason: string): never => {
        throw new Error(`the baseline lost its peer ${address}: ${reason}`);
      };
      peer = {
        connection: this.#ports.network.dial(address, { data: () => {}, closed }),
        unsent: [],
      };
      this.#peers.set(address, peer);
    }
    peer.unsent.push(record);
  }
}
