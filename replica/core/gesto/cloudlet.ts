/**
 * A Gesto instance (Afonso 2018, Algorithm 2): a replica of some buckets, at the edge of a region.
 * It reads and writes locally, whatever is down. Its vector has gaps, and means "for my buckets, I
 * have everything up to here".
 */
import { decodeOperation, type Operation } from '../crdt/operation.ts';
import type { Dot } from '../events.ts';
import type { Answered } from '../membership/handshakes.ts';
import type { Overlay } from '../membership/hyparview.ts';
import type { Broker, Connection, ConnectionListener } from '../ports.ts';
import type { Refusal, Step } from '../requests.ts';
import {
  linkStatus,
  newOverlay,
  type Role,
  type RoleContext,
  type RoleStatus,
  type Scope,
} from '../role.ts';
import { HANDOVER_WAIT_MS } from '../serving/handover.ts';
import { Holdings } from '../serving/holdings.ts';
import type { GestoSettings } from '../settings.ts';
import { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import { Attachment } from './attachment.ts';
import { Confirmations } from './confirmations.ts';
import { Inbox } from './inbox.ts';
import { HURRY_MS } from './pace.ts';
import { Siblings } from './siblings.ts';
import { Timestamps } from './timestamps.ts';

const STABILITY_WAIT_MS = 5000;
/** A dial that takes longer is probably to a dead host, and does not hold up the next. */
const DIAL_PATIENCE_MS = 500;
const DECLINED_MS = 1000;
const OTHER_REGION_MS = 10_000;
const CHORES_MS = 1000;
const ROUTINE_COMMIT_MS = 100;

export class Cloudlet implements Role {
  readonly overlay: Overlay;
  readonly scope: Scope;
  readonly leads = false;

  readonly #context: RoleContext;
  readonly #settings: GestoSettings;
  readonly #broker: Broker;
  readonly #inbox = new Inbox();
  readonly #siblings: Siblings;
  readonly #confirmations: Confirmations;
  readonly #holdings: Holdings;
  /** Keeps writes in the log until the datacenter has them, so that they need not go as state. */
  readonly #unshipped = { position: 0 };
  #attachment: Attachment | undefined;
  /** The buckets for which payloads are being collected. */
  #listening: readonly string[] | undefined;
  #withdrawn = false;
  #dialAtMs = 0;
  #choresAtMs = 0;
  #expeditedAtMs = -Infinity;

  constructor(context: RoleContext, settings: GestoSettings) {
    const { kernel, ports, waits } = context;
    if (!ports.broker) throw new Error('Gesto needs a broker');
    kernel.state.part ??= { buckets: [], marker: undefined };
    this.#context = context;
    this.#settings = settings;
    this.#broker = ports.broker;
    this.overlay = newOverlay(context, () => {});
    this.#confirmations = new Confirmations(waits);
    this.#holdings = new Holdings(context, this.#confirmations);
    this.#siblings = new Siblings(this.overlay, {
      payload: (operation) => this.#onPayload(operation),
      sourcesChanged: () => this.#reportSources(),
    });
    this.scope = this.#newScope(new Timestamps(context));
    kernel.snapshots.pins.add(this.#unshipped);
    kernel.subscribe({
      applied: (operation) => operation.origin === kernel.origin && this.#siblings.share(operation),
      progressed: () => this.#attachment?.upload.pump(),
    });
    if (settings.buckets) this.setBuckets(settings.buckets);
  }

  accept(connection: Connection): ConnectionListener {
    return this.overlay.handshakes.accept(connection, (hello, reply) => {
      if (this.#withdrawn) reply({ linked: false });
      else this.#siblings.onHello(hello, reply);
    });
  }

  setBuckets(buckets: readonly string[]): void {
    this.#holdings.assign(buckets);
  }

  tick(tickMs: number): void {
    if (this.#withdrawn) return;
    this.overlay.island.tick();
    this.#holdings.tick();
    this.#listen();
    this.#siblings.tick(tickMs, this.#broker.directory);
    this.#gateway?.link.tick(tickMs);
    if (this.#gateway) this.#gateway.tick(tickMs);
    else this.#seekGateway();
    if (this.#context.ports.clock.nowMs() >= this.#choresAtMs) this.#doChores();
  }

  withdraw(reason: string): void {
    this.#withdrawn = true;
    this.overlay.handshakes.closeAll(reason);
    this.#siblings.closeAll(reason);
    this.#attachment?.link.close(reason);
    this.#broker.register(undefined);
  }

  rejoin(): void {
    this.#withdrawn = false;
  }

  /** The gateway hands over in its turn before it goes, so it need not be one that stays. */
  handOver(_staying: readonly string[] | undefined, done: (held: boolean) => void): void {
    const everything = this.#context.kernel.state.vector.summary();
    this.#broker.register(undefined);
    if (everything.length === 0) done(true);
    else this.#confirmations.ask(everything, HANDOVER_WAIT_MS, done);
  }

  whyBehind(): string {
    if (!this.#holdings.wanted) return 'the cloudlet has not been given its buckets';
    return this.#gateway
      ? 'the cloudlet is catching up'
      : 'the cloudlet has yet to reach a full replica of its region';
  }

  status(): RoleStatus {
    const gateway = this.#gateway;
    return {
      island: this.overlay.island.leader.origin,
      root: undefined,
      links: gateway ? [linkStatus(gateway.link, gateway.upload)] : [],
      passivePeers: this.overlay.book.seeds.length,
      buckets: [...this.#holdings.served],
      gesto: {
        role: 'cloudlet',
        brokerConnected: this.#broker.connected,
        gateway: gateway?.url === undefined ? undefined : gateway.link.peer.name,
        links: this.#siblings.sources.map((link) => linkStatus(link, undefined)),
      },
    };
  }

  get #gateway(): Attachment | undefined {
    return this.#attachment?.link.open ? this.#attachment : undefined;
  }

  #newScope(timestamps: Timestamps): Scope {
    const { kernel } = this.#context;
    const stable = (dot: Dot, done: (stable: boolean) => void): void =>
      this.#confirmations.ask([dot], STABILITY_WAIT_MS, done);
    if (timestamps.inherits) this.#context.ports.clock.soon(() => kernel.issue([]));
    return {
      tokenFor: (steps, past) => timestamps.tokenFor(steps, past),
      misdirected: (steps) => this.#misdirected(steps),
      expedite: (dots) => this.#expedite(dots),
      whenStable: this.#settings.stableCopies === undefined ? undefined : stable,
    };
  }

  /** A gateway that has just been hurried commits a sibling's write at once, without being asked. */
  #expedite(dots: readonly Dot[]): void {
    const { kernel, ports, settings, waits } = this.#context;
    const ask = (): void => {
      this.#expeditedAtMs = ports.clock.nowMs();
      this.#confirmations.ask(dots, settings.tuning.tokenWaitMs, () => {});
    };
    const { sources } = this.#siblings;
    const isRoutine = (dot: Dot): boolean =>
      kernel.state.vector.covers(dot) || sources.some(({ peer }) => peer.origin === dot.origin);
    const hurried = ports.clock.nowMs() - this.#expeditedAtMs < HURRY_MS / 2;
    if (hurried && dots.every(isRoutine))
      waits.untilHeld(dots, ROUTINE_COMMIT_MS, (held) => held || ask());
    else ask();
  }

  #misdirected(steps: readonly Step[]): Refusal | undefined {
    const { served } = this.#holdings;
    const stray = steps.find((step) => !served.has(step.bucket));
    if (!stray) return undefined;
    const holders = [...this.#broker.directory]
      .filter(
        ([name, { buckets }]) =>
          name !== this.overlay.self.name && steps.every((s) => buckets.includes(s.bucket)),
      )
      .map(([name, { url }]) => ({ name, url }));
    const { link, url } = this.#attachment ?? {};
    if (link && url !== undefined) holders.push({ name: link.peer.name, url });
    const detail = `this cloudlet does not hold bucket ${JSON.stringify(stray.bucket)}`;
    return { ok: false, kind: 'not-held', detail, holders };
  }

  /** A payload is cut to the buckets that were asked for, so none may outlive a change of them. */
  #listen(): void {
    const { wanted } = this.#holdings;
    if (!wanted || wanted === this.#listening) return;
    this.#listening = wanted;
    this.#siblings.listenTo(wanted);
    this.#attachment?.link.close('the buckets have changed');
    this.#inbox.dropPayloads();
  }

  /** The lowest address first, so that a region's cloudlets tend to share one feed. */
  #seekGateway(): void {
    const { book, handshakes, ports, self } = this.overlay;
    const nowMs = ports.clock.nowMs();
    if (nowMs < this.#dialAtMs || !this.#listening) return;
    const [seed] = book.seeds
      .filter(({ notBeforeMs }) => notBeforeMs <= nowMs)
      .sort((a, b) => a.notBeforeMs - b.notBeforeMs || (a.address < b.address ? -1 : 1));
    if (!seed) return;
    this.#dialAtMs = nowMs + DIAL_PATIENCE_MS;
    book.postpone(seed.address, DECLINED_MS);
    handshakes.dial(seed.address, 'cloudlet', [], (answered) => {
      this.#dialAtMs = 0;
      if (answered?.answer.linked) this.#attachTo(answered);
      else if (answered && answered.answer.peer.region !== self.region)
        book.postpone(seed.address, OTHER_REGION_MS);
    });
  }

  #attachTo({ answer, channel }: Answered): void {
    if (this.#gateway || this.#attachment?.transfer) return channel.close('already attached');
    const { ports } = this.#context;
    const link = new Link(channel, answer.peer, true, this.overlay, {
      message: (_, message) => this.#onMessage(attachment, message),
      credited: () => attachment.upload.pump(),
      closed: (_, reason) => {
        attachment.closed();
        ports.observe({ type: 'link-down', peer: link.peer, reason });
      },
    });
    ports.observe({ type: 'link-up', peer: link.peer });
    const attachment = new Attachment(
      this.#context,
      link,
      this.#broker,
      this.#inbox,
      this.#listening ?? [],
    );
    this.#attachment = attachment;
    this.#confirmations.useLink(link);
    this.#reportSources();
  }

  #onMessage(attachment: Attachment, message: Message): void {
    if (message.kind === 'heartbeat') this.overlay.island.hear(message.leader);
    else if (message.kind === 'payload') this.#onPayload(decodeOperation(message.bytes, false));
    else if (message.kind === 'confirmed') this.#confirmations.onConfirmed(message.id);
    else attachment.receive(message);
  }

  #onPayload(operation: Operation): void {
    if (this.#context.kernel.state.vector.covers(operation)) return;
    this.#inbox.addPayload(operation);
    this.#gateway?.follow();
  }

  #reportSources(): void {
    const direct = this.#siblings.sources.map((link) => link.peer.origin);
    this.#gateway?.link.send({ kind: 'subscribe', buckets: [], direct });
  }

  #doChores(): void {
    const { kernel, ports, settings, writable } = this.#context;
    this.#choresAtMs = ports.clock.nowMs() + CHORES_MS;
    this.#inbox.dropPayloads(kernel.state.vector);
    const upload = this.#gateway?.upload;
    if (upload?.running && !upload.synchronising)
      this.#unshipped.position = kernel.released - upload.lagOperations;
    const entry = {
      address: settings.address,
      url: this.#settings.clientUrl,
      buckets: [...this.#holdings.served],
    };
    this.#broker.register(writable() ? entry : undefined);
  }
}
