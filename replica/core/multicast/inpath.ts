/**
 * The receiving end of a path. Frames are taken in order. One that is a barrier holds up the rest
 * until the router knows its dot, or until it is clear that nothing before it is missing: because it
 * is complete, or by the counters of a replica that it passed. If only its operation is, that is
 * asked for.
 */
import type { Observer } from '../events.ts';
import type { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import { Checkpoints } from './checkpoints.ts';
import { costOf, type Frame } from './frame.ts';
import type { Interest } from './interest.ts';
import { notePath, type Reading } from './readings.ts';
import { ASK_AGAIN_MS, type Router, type Source } from './router.ts';

/** What does not fit is dropped, and asked for again once there is room. */
const MAX_QUEUED_BYTES = 4 * 1024 * 1024;
/** How long a missing operation may take to come from a replica that is still sending. */
const PATIENCE_MS = 200;

export interface InPathOptions {
  readonly link: Link;
  readonly router: Router;
  readonly stream: string;
  /** Whether the writer is a descendant. All that it vouches for then rises on from here. */
  readonly below: boolean;
  /** Whether the replica holds every bucket, so that no origin may skip a sequence. */
  readonly gapless: boolean;
  readonly observe: Observer;
  /** Tells requests on one link apart. */
  nextRound(): number;
}

export class InPath implements Source {
  readonly stream: string;
  readonly filter: Interest;
  readonly checkpoints = new Checkpoints();
  open = true;
  /** How long a barrier has been holding the path up, if one is. */
  blockedMs: number | undefined;

  readonly #options: InPathOptions;
  readonly #reading: Reading;
  #queue: Frame[] = [];
  #queuedBytes = 0;
  #round = 0;
  #phase: 'asking' | 'flowing' | 'paused' = 'asking';
  #received = 0;
  /** The last position whose operation has been asked for. */
  #askedFor = 0;

  constructor(options: InPathOptions) {
    const { router, stream, below } = options;
    this.#options = options;
    this.stream = stream;
    this.filter = below ? 'all' : router.reads;
    this.#reading = router.readings.of(stream, below);
    router.sources.add(this);
    this.#follow(false);
  }

  get flowing(): boolean {
    return this.open && this.#phase !== 'asking';
  }

  onPath({ round, id, after }: Message<'path'>): void {
    if (round !== this.#round) return;
    if (id === undefined) return this.close();
    const { link, router, below } = this.#options;
    this.#phase = 'flowing';
    this.#received = after;
    notePath(this.#reading, id);
    const dots = below ? [] : router.openQuestions;
    if (dots.length > 0) link.send({ kind: 'want', dots });
  }

  onFrame(frame: Frame): void {
    if (this.#phase !== 'flowing' || frame.position <= this.#received) return;
    if (frame.position - frame.gap !== this.#received || this.#queuedBytes > MAX_QUEUED_BYTES) {
      this.#phase = 'paused';
      this.#options.link.send({ kind: 'unfollow' });
    } else {
      this.#received = frame.position;
      this.#queue.push(frame);
      this.#queuedBytes += costOf(frame);
    }
    this.#options.router.stir();
  }

  pour(): boolean {
    const { router, below } = this.#options;
    const { end } = router.stream;
    const queue = this.#queue;
    let taken = 0;
    for (const frame of queue) {
      if ((below && router.congested) || !this.#take(frame)) break;
      this.#reading.position = Math.max(this.#reading.position, frame.position);
      this.#queuedBytes -= costOf(frame);
      this.blockedMs = undefined;
      taken++;
    }
    queue.splice(0, taken);
    if (below) this.checkpoints.note(router.stream.end, this.#reading.position);
    if (this.open && this.#phase === 'paused' && queue.length === 0) this.#follow(false);
    return router.stream.end > end;
  }

  tick(tickMs: number): void {
    const [frame] = this.#queue;
    if (this.blockedMs === undefined || !frame) return;
    this.blockedMs += tickMs;
    if (this.blockedMs % ASK_AGAIN_MS < tickMs) this.#options.router.ask([frame.dot]);
    this.#options.router.stir();
  }

  /** What has come already is taken in first, as far as it can be: its sender may be dead. */
  close(): void {
    if (!this.open) return;
    const { link, router } = this.#options;
    this.open = false;
    this.#reading.flowing = false;
    if (this.filter === router.reads || this.#options.below) this.pour();
    router.sources.delete(this);
    link.send({ kind: 'unfollow' });
    router.stir();
  }

  #follow(resend: boolean): void {
    const { link, router } = this.#options;
    this.#round = this.#options.nextRound();
    this.#phase = 'asking';
    this.#queue = [];
    this.#queuedBytes = 0;
    link.send({
      kind: 'follow',
      round: this.#round,
      stream: this.stream,
      reader: router.stream.id,
      filter: this.filter,
      marker: router.marker,
      after: this.#reading.position,
      resend,
    });
  }

  /** Whether the frame is dealt with. */
  #take(frame: Frame): boolean {
    const { router, below, observe } = this.#options;
    const { dot, operation, barrier } = frame;
    const next = barrier ? router.readings.next(frame.trail) : undefined;
    // Whether only the operation itself is missing, if there is a way to tell.
    const missing = next?.missing ?? (frame.complete || undefined);
    if (router.knows(dot)) {
      if (frame.marker && router.isNewMarker(dot)) this.#enter(frame, false);
      else if (operation) observe({ type: 'duplicate', dot });
    } else if (barrier && (missing === undefined || (missing && !operation))) {
      this.#block(frame, missing ? (next?.reading.flowing === false ? 0 : PATIENCE_MS) : Infinity);
      return false;
    } else if (this.#options.gapless && !(frame.whole && router.expects(dot))) {
      this.#queue = [];
      this.#options.link.close(`operation ${dot.sequence} of ${dot.origin} came out of order`);
      return false;
    } else {
      const rises = (below && (!barrier || frame.complete)) || (!!missing && !!next?.reading.below);
      this.#enter(frame, rises && frame.whole);
    }
    if (next) next.reading.position = Math.max(next.reading.position, next.position);
    return true;
  }

  #enter({ dot, operation, whole, marker, ...frame }: Frame, rising: boolean): void {
    const from = { stream: this.stream, position: frame.position, counters: frame.counters };
    // A barrier's own hop says nothing that a third replica could use.
    const trail = frame.barrier ? frame.trail : [from, ...frame.trail];
    const complete = whole && frame.complete;
    this.#options.router.add({ dot, operation, whole, complete, marker, rising, from, trail });
  }

  /** Asks for the frame's operation once it has had `patienceMs` to come another way. */
  #block(frame: Frame, patienceMs: number): void {
    if (!this.open) return;
    if (this.blockedMs === undefined) this.#options.router.ask([frame.dot]);
    this.blockedMs ??= 0;
    if (this.blockedMs < patienceMs || frame.position <= this.#askedFor) return;
    this.#askedFor = frame.position;
    this.#follow(true);
  }
}
