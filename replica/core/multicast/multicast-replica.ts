/**
 * A replica under reliable causal multicast (Santos, §6): a store of some or all buckets, beside a
 * router that forwards for its branch of the tree. docs/multicast.md has the algorithm and the
 * argument for it.
 */
import type { Reply } from '../membership/handshakes.ts';
import type { Overlay } from '../membership/hyparview.ts';
import type { Connection, ConnectionListener } from '../ports.ts';
import { refusal, type Refusal, type Step } from '../requests.ts';
import { linkStatus, newOverlay, type Role, type RoleContext } from '../role.ts';
import type { RoleStatus, Scope } from '../role.ts';
import { Frontier } from '../serving/frontier.ts';
import { askSuccessors, HANDOVER_WAIT_MS } from '../serving/handover.ts';
import type { MulticastSettings } from '../settings.ts';
import type { Message } from '../wire/messages.ts';
import { namesOf } from './interest.ts';
import { Member } from './member.ts';
import { Root } from './root.ts';
import { Switchboard } from './switchboard.ts';

const MAX_HOLDERS = 8;

export class MulticastReplica implements Role {
  readonly overlay: Overlay;
  readonly scope: Scope;
  readonly setBuckets: ((buckets: readonly string[]) => void) | undefined;

  readonly #context: RoleContext;
  readonly #settings: MulticastSettings;
  readonly #switchboard: Switchboard;
  readonly #station: Root | Member;
  readonly #member: Member | undefined;
  #withdrawn = false;

  constructor(context: RoleContext) {
    const { kernel, tokens } = context;
    const settings = context.settings.multicast;
    if (!settings) throw new Error('causal-multicast needs to be told its place in the tree');
    const isRoot = settings.ancestors.length === 0;
    if (isRoot && settings.partial) throw new Error('the root must hold every bucket');
    this.#context = context;
    this.#settings = settings;
    this.overlay = newOverlay(context, () => {});
    this.#switchboard = new Switchboard(this.overlay, settings);
    if (isRoot) this.#switchboard.own = { holds: 'all', needs: 'all' };
    this.#station = new (isRoot ? Root : Member)(
      context,
      settings,
      this.overlay,
      this.#switchboard,
    );
    this.#member = this.#station instanceof Member ? this.#station : undefined;
    const holdings = this.#member?.holdings;
    this.setBuckets = holdings && ((buckets): void => holdings.assign(buckets));
    if (settings.buckets) holdings?.assign(settings.buckets);
    const frontier = new Frontier(kernel, tokens);
    this.scope = {
      tokenFor: () => frontier.current,
      misdirected: holdings && ((steps) => this.#misdirected(steps, holdings.served)),
      expedite: (dots) => this.#member?.expedite(dots),
    };
    kernel.subscribe({ progressed: () => this.#switchboard.router?.stir() });
  }

  get leads(): boolean {
    return !this.#member;
  }

  accept(connection: Connection): ConnectionListener {
    return this.overlay.handshakes.accept(connection, (hello, reply) =>
      this.#onHello(hello, reply),
    );
  }

  tick(tickMs: number): void {
    if (this.#withdrawn) return;
    this.#station.tick(tickMs);
    this.#switchboard.tick(tickMs);
  }

  withdraw(reason: string): void {
    this.#withdrawn = true;
    this.#switchboard.withdraw(reason);
    this.#station.withdraw(reason);
    this.overlay.handshakes.closeAll(reason);
  }

  rejoin(): void {
    this.#withdrawn = false;
  }

  /** Only a replica that holds every bucket can take over, and the root always has the most. */
  handOver(staying: readonly string[] | undefined, done: (held: boolean) => void): void {
    const { root } = this.#switchboard.neighbourhood.ancestry;
    const full = this.#switchboard.neighbourhood.holders('all').map(({ address }) => address);
    this.overlay.book.setSeeds(root === undefined ? full : [root]);
    askSuccessors(this.#context.kernel, this.overlay, staying, done, this.overlay.book.seeds);
  }

  salvage(done: (names: string[] | Refusal) => void): void {
    if (this.#station instanceof Root && !this.#withdrawn) this.#station.gathering.salvage(done);
    else if (this.#withdrawn) done(refusal('read-only', 'this replica takes no writes'));
    else done(this.#elsewhere('only the root can salvage', []));
  }

  whyBehind(): string {
    const { holdings } = this.#member ?? {};
    if (holdings && !holdings.wanted) return 'the replica has not been given its buckets';
    const { root } = this.#switchboard.neighbourhood.ancestry;
    return root === undefined ? 'the root is starting' : `the replica has yet to enrol at ${root}`;
  }

  status(): RoleStatus {
    const { router, upstream, neighbourhood, rootName } = this.#switchboard;
    const served = this.#member?.holdings?.served;
    return {
      island: router?.rooted ? router.marker.origin : this.overlay.self.origin,
      root: rootName,
      links: neighbourhood.all.map(({ link, inPath, outPath }) => ({
        ...linkStatus(link, undefined),
        branch: outPath?.open ?? false,
        synchronising: inPath?.blockedMs !== undefined,
        lagOperations: outPath?.open ? outPath.lag : 0,
      })),
      passivePeers: neighbourhood.holders(new Set()).length,
      buckets: served && [...served],
      multicast: {
        delta: this.#settings.delta,
        upstream: upstream?.link.peer.name,
        bypassed: upstream ? neighbourhood.ancestry.addresses.indexOf(upstream.address) : 0,
        rooted: router?.rooted ?? false,
        forwards: router ? namesOf(router.carries) : [],
        bufferedBytes: router?.stream.sizeBytes ?? 0,
        unsettled: this.#station.unsettled,
        heirs: this.#member ? Number(router?.rooted ?? false) : neighbourhood.holders('all').length,
        stranded: this.#station.stranded,
      },
    };
  }

  #onHello(hello: Message<'hello'>, reply: Reply): void {
    const { intent, holds } = hello;
    if (intent === 'enquire' && !this.#settings.partial) {
      this.#context.waits.untilDurable(holds, HANDOVER_WAIT_MS, (held) =>
        reply({ linked: false, holds: held }),
      );
    } else if (this.#withdrawn) reply({ linked: false });
    else if (intent === 'descendant' || intent === 'sibling')
      this.#switchboard.neighbourhood.onHello(hello, reply);
    else if (intent === 'root' && this.#station instanceof Root)
      this.#station.onHello(hello, reply);
    else reply({ linked: false });
  }

  #misdirected(steps: readonly Step[], served: ReadonlySet<string>): Refusal | undefined {
    const stray = steps.find(({ bucket }) => !served.has(bucket));
    if (!stray) return undefined;
    const holders = this.#switchboard.neighbourhood.holders(new Set(steps.map((it) => it.bucket)));
    const detail = `this replica does not hold bucket ${JSON.stringify(stray.bucket)}`;
    return this.#elsewhere(detail, holders);
  }

  /** Names these replicas, and then the root. */
  #elsewhere(detail: string, nearby: readonly { name: string; url: string }[]): Refusal {
    const [root, rootUrl] = [this.#switchboard.rootName, this.#member?.rootUrl];
    const holders = nearby
      .filter(({ name }) => name !== root || rootUrl === undefined)
      .slice(0, MAX_HOLDERS)
      .map(({ name, url }) => ({ name, url }));
    if (rootUrl !== undefined) holders.push({ name: root ?? 'root', url: rootUrl });
    return { ...refusal('not-held', detail), holders };
  }
}
