/**
 * Moves operations over links (Algorithm 3.1), for any protocol. A *branch* is a link on which this
 * replica sends operations: one of the thesis's eager peers. The others are its lazy peers.
 */
import { MalformedError } from '../codec/bytes.ts';
import { decodeOperation, MAX_OPERATION_BYTES } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import type { Urgency } from '../log/causal-log.ts';
import type { Ports } from '../ports.ts';
import type { Kernel } from '../state/kernel.ts';
import type { Link } from '../wire/link.ts';
import type { Message, Vector } from '../wire/messages.ts';
import { Inflow } from './inflow.ts';
import { Outflow } from './outflow.ts';

/** A broadcast protocol: the choice of which links are branches, and when. */
export interface Strategy {
  /** The name of the tree's root, if there is one. */
  readonly root?: string | undefined;
  linkUp?(link: Link): void;
  linkDown?(link: Link): void;
  /** Gets every message that is not about moving operations. */
  message?(link: Link, message: Message): void;
  operation?(link: Link, dot: Dot, duplicate: boolean): void;
  tick?(): void;
}

export class Branches {
  readonly #kernel: Kernel;
  readonly #ports: Ports;
  readonly #urgency: Urgency;
  readonly #inflow: Inflow;
  readonly #outflows = new Map<Link, Outflow>();
  /** The links whose peers are sending a backlog, or have been asked to. */
  readonly #receiving = new Set<Link>();
  #reportedCaughtUp: boolean;

  /** `urgency` is that with which received operations are logged. */
  constructor(kernel: Kernel, ports: Ports, urgency: Urgency = 'prompt') {
    this.#kernel = kernel;
    this.#ports = ports;
    this.#urgency = urgency;
    this.#inflow = new Inflow(kernel, ports.clock);
    this.#reportedCaughtUp = kernel.state.caughtUp;
    kernel.subscribe({ progressed: () => this.#pumpAll() });
  }

  get links(): Link[] {
    return [...this.#outflows.keys()];
  }

  outflow(link: Link): Outflow | undefined {
    return this.#outflows.get(link);
  }

  has(link: Link): boolean {
    return this.#outflows.get(link)?.running ?? false;
  }

  /** Whether a backlog is on its way over the link, in either direction. */
  synchronising(link: Link): boolean {
    return this.#receiving.has(link) || (this.#outflows.get(link)?.synchronising ?? false);
  }

  /** Makes a branch in both directions. Each is synchronised before it carries anything. */
  graft(link: Link): void {
    const vector = this.#inflow.offer(link);
    if (vector) this.#receiving.add(link);
    link.send({ kind: 'graft', vector });
    this.#outflows.get(link)?.start();
  }

  prune(link: Link): void {
    this.#outflows.get(link)?.stop();
    link.send({ kind: 'prune' });
  }

  /** Prunes, and does not wait for the peer, which may be dead, to give up its synchronisation. */
  abandon(link: Link): void {
    this.prune(link);
    this.#release(link);
  }

  /** Asks for what this replica lacks, once, unless a synchronisation is under way. */
  pull(link: Link): void {
    const vector: Vector | undefined = this.#inflow.offer(link);
    if (vector) link.send({ kind: 'pull', vector });
  }

  add(link: Link): void {
    this.#outflows.set(link, new Outflow(link, this.#kernel, this.#ports));
  }

  remove(link: Link): void {
    this.#outflows.get(link)?.stop();
    this.#outflows.delete(link);
    this.#release(link);
  }

  tick(tickMs: number): void {
    this.#inflow.tick(tickMs);
  }

  receive(link: Link, message: Message, strategy: Strategy): void {
    const outflow = this.#outflows.get(link);
    switch (message.kind) {
      case 'operation':
        return this.#onOperation(link, message.bytes, strategy);
      case 'state':
        return this.#inflow.onState(link, message.bytes);
      case 'sync-request':
        this.#receiving.add(link);
        return this.#inflow.onRequest(link, message);
      case 'sync-vector':
        return outflow?.onVector(message);
      case 'sync-done':
        if (message.caughtUp) this.#kernel.markCaughtUp();
        return this.#release(link);
      case 'sync-cancel':
        return this.#release(link);
      case 'pull':
        return outflow?.start(message.vector, true);
      case 'graft':
        outflow?.start(message.vector);
        break;
      case 'prune':
        outflow?.stop();
        break;
      default:
    }
    strategy.message?.(link, message);
  }

  #release(link: Link): void {
    this.#receiving.delete(link);
    this.#inflow.release(link);
  }

  #onOperation(link: Link, bytes: Buffer, strategy: Strategy): void {
    if (bytes.length > MAX_OPERATION_BYTES) throw new MalformedError('an operation is too large');
    const operation = decodeOperation(bytes);
    const duplicate = this.#kernel.state.vector.covers(operation);
    if (duplicate) this.#ports.observe({ type: 'duplicate', dot: operation });
    else this.#kernel.receive(operation, this.#urgency);
    this.#outflows.get(link)?.peerHolds(operation);
    this.#inflow.heardFrom(link);
    strategy.operation?.(link, operation, duplicate);
  }

  #pumpAll(): void {
    const justCaughtUp = this.#kernel.state.caughtUp && !this.#reportedCaughtUp;
    this.#reportedCaughtUp ||= justCaughtUp;
    for (const outflow of this.#outflows.values()) {
      if (justCaughtUp) outflow.reportProgress();
      else outflow.pump();
    }
  }
}
