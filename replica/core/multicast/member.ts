/**
 * Any replica but the root. It keeps a working router, and has two remedies for all that the paths
 * cannot mend: to enrol again, and if its writes still do not get through, to make a claim.
 */
import type { Dot } from '../events.ts';
import type { Overlay } from '../membership/hyparview.ts';
import type { Network } from '../ports.ts';
import type { RoleContext } from '../role.ts';
import { Holdings, sameBuckets } from '../serving/holdings.ts';
import type { MulticastSettings } from '../settings.ts';
import type { Link } from '../wire/link.ts';
import { newClaimant } from './claimant.ts';
import { Dialler } from './dialler.ts';
import { Enrolment } from './enrolment.ts';
import { includes, interestIn, union } from './interest.ts';
import { Router, type Seed } from './router.ts';
import { plugIn, type Circuit, type Station } from './station.ts';
import type { Switchboard } from './switchboard.ts';
import { Watchdog } from './watchdog.ts';

const FORK_RETRY_MS = 5000;
const MARKERS_PER_TTL = 8;

interface Watched extends Circuit {
  readonly watchdog: Watchdog;
}

export class Member implements Station {
  readonly holdings: Holdings | undefined;
  /** Where the root serves clients. */
  rootUrl: string | undefined;

  readonly #context: RoleContext;
  readonly #settings: MulticastSettings;
  readonly #switchboard: Switchboard;
  readonly #toEnrol: Dialler;
  readonly #toClaim: Dialler;
  /** The root holds the records before `position`, if it holds `marker`. The log keeps the rest. */
  readonly #settled: { position: number; marker: Dot | undefined } = {
    position: 0,
    marker: undefined,
  };
  #circuit: Watched | undefined;
  #enrolment: Enrolment | undefined;
  /** The root lacked part of this replica's past when it last tried to enrol. */
  #refused = false;
  #claimMet = false;
  #withdrawn = false;
  #forkAtMs = 0;
  #recordAtMs = 0;

  constructor(
    context: RoleContext,
    settings: MulticastSettings,
    overlay: Overlay,
    switchboard: Switchboard,
  ) {
    const { state, snapshots } = context.kernel;
    this.#context = context;
    this.#settings = settings;
    this.#switchboard = switchboard;
    snapshots.pins.add(this.#settled);
    if (settings.partial) {
      state.part ??= { buckets: [], marker: undefined };
      state.authored ??= new Map();
      // The root itself makes sure that nothing is lost with a bucket, before it admits a fork.
      this.holdings = new Holdings(context, { ask: (_dots, _ms, done) => done(this.#rooted) });
    }
    this.#toEnrol = new Dialler(overlay, 'root', {
      opened: (link) => this.#enrol(link),
      message: (_, message) => this.#enrolment?.receive(message),
      credited: () => {},
      closed: () => this.#enrolment?.closed(),
    });
    this.#toClaim = newClaimant(context, overlay, {
      needs: () => this.#past(),
      met: () => (this.#claimMet = true),
    });
  }

  get unsettled(): number {
    return Math.max(0, this.#context.kernel.released - this.#settled.position);
  }

  get stranded(): boolean {
    if (this.#claimMet) return false;
    const { feed, watchdog } = this.#circuit ?? {};
    return this.#refused || !!feed?.broken || !!watchdog?.logIsStuck;
  }

  expedite(dots: readonly Dot[]): void {
    this.#circuit?.intake.expedite(dots);
  }

  tick(tickMs: number): void {
    const { neighbourhood } = this.#switchboard;
    const { root } = neighbourhood.ancestry;
    const detour = (): Network | undefined => neighbourhood.detour();
    this.#withdrawn = false;
    this.#followHoldings();
    this.#toEnrol.link?.tick(tickMs);
    this.#toClaim.link?.tick(tickMs);
    if (this.#circuit) this.#watch(this.#circuit, tickMs);
    if (root === undefined) return;
    if (!this.#enrolment && this.#wantsToEnrol) this.#toEnrol.keepUp(root, detour);
    if (this.stranded) this.#toClaim.keepUp(root, detour);
  }

  withdraw(reason: string): void {
    this.#withdrawn = true;
    this.#toEnrol.close(reason);
    this.#toClaim.close(reason);
    this.#unplug();
  }

  get #nowMs(): number {
    return this.#context.ports.clock.nowMs();
  }

  get #rooted(): boolean {
    return this.#circuit?.router.rooted ?? false;
  }

  /** Ancestors start carrying a new bucket first, so that the new router can read at once. */
  get #wantsToFork(): boolean {
    const { wanted } = this.holdings ?? {};
    const { part } = this.#context.kernel.state;
    if (!wanted || !part?.marker) return !!wanted;
    if (sameBuckets(wanted, part.buckets) || !this.#circuit || this.#nowMs < this.#forkAtMs)
      return false;
    return this.#rooted && includes(this.#circuit.router.reads, interestIn(wanted));
  }

  get #wantsToEnrol(): boolean {
    if (!this.#circuit) return !this.holdings || !!this.holdings.wanted;
    const { watchdog, intake } = this.#circuit;
    return watchdog.needsNewRouter || intake.lost || this.#claimMet || this.#wantsToFork;
  }

  #followHoldings(): void {
    const { holdings } = this;
    holdings?.tick();
    const held = interestIn(this.#context.kernel.state.part?.buckets);
    const needs = union(held, new Set(holdings?.wanted));
    this.#switchboard.own = { holds: holdings?.served ?? 'all', needs };
  }

  #watch({ router, feed, intake, watchdog }: Watched, tickMs: number): void {
    const { stream } = router;
    const { outrun, handedUp } = this.#switchboard;
    const [logSettled, logEnd] = [feed.settled, this.#context.kernel.released];
    watchdog.tick(tickMs, { outrun, handedUp, logSettled, logEnd });
    if (logSettled > this.#settled.position)
      Object.assign(this.#settled, { position: logSettled, marker: stream.settled.marker });
    feed.tick(tickMs);
    if (this.#nowMs < this.#recordAtMs) return;
    this.#recordAtMs = this.#nowMs + this.#context.settings.tuning.logTtlMs / MARKERS_PER_TTL;
    intake.recordMarker();
  }

  /** What a partial store's log leaves unsaid, because it takes the root to have it. */
  #past(): Dot[] {
    const { part } = this.#context.kernel.state;
    return part ? [part.marker, this.#settled.marker].filter((dot) => !!dot) : [];
  }

  /** A store's vector must hold for its new buckets too, so the root must cover it all. */
  #enrol(link: Link): void {
    const { kernel, ports } = this.#context;
    const { part, vector } = kernel.state;
    if (this.#enrolment) return link.close('an enrolment is under way');
    const fork = this.#wantsToFork;
    const intake = this.#circuit?.intake;
    if (fork && intake) intake.paused = true;
    const all = [...vector.summary(), ...kernel.pending.slice(-1).map((it) => it.operation)];
    link.send({
      kind: 'enrol',
      holds: interestIn(fork ? this.holdings?.wanted : part?.buckets),
      marker: fork ? undefined : part?.marker,
      summary: part ? [] : vector.summary(),
      needs: fork ? all : this.#past(),
    });
    ports.observe({ type: 'attaching', peer: link.peer, fork });
    this.#enrolment = new Enrolment(this.#context, link, {
      admitted: (url) => {
        this.rootUrl = url;
        this.#refused = false;
        this.#unplug();
      },
      ended: (outcome) => {
        this.#enrolment = undefined;
        if (intake) intake.paused = false;
        this.#circuit?.router.stir();
        if (typeof outcome !== 'string') this.#plugIn(outcome);
        else if (fork) this.#forkAtMs = this.#nowMs + FORK_RETRY_MS;
        else this.#refused ||= outcome === 'refused';
      },
    });
  }

  #plugIn(seed: Seed): void {
    const { kernel, ports } = this.#context;
    if (this.#withdrawn) return;
    kernel.markCaughtUp();
    this.#followHoldings();
    const router = new Router(seed, this.#switchboard.wants, this.#settings.delta, ports);
    const watchdog = new Watchdog(router, this.#settled.position, kernel.released);
    this.#circuit = { ...plugIn(this.#context, router, seed, this.#settled.position), watchdog };
    this.#switchboard.use(router);
  }

  #unplug(): void {
    this.#switchboard.use(undefined);
    this.#circuit = undefined;
    this.#claimMet = false;
  }
}
