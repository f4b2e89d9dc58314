/**
 * Members tell each other once a period how far they have got, if that has changed. The same
 * report shows what is stable, and what a crash, a partition or a full link has left out here.
 *
 * Joining (thesis 002, §5.4.1) is the first such repair. The member that is pulled from sends its
 * state, unless its log reaches back to the start, and then all that it has logged since. If it
 * dies, the next pull goes to another.
 */
import type { Branches } from '../broadcast/branches.ts';
import type { Dot } from '../events.ts';
import { pick } from '../membership/sampling.ts';
import type { Ports } from '../ports.ts';
import type { Kernel } from '../state/kernel.ts';
import type { Link } from '../wire/link.ts';
import type { Message } from '../wire/messages.ts';
import { executedPrefixes, type Prefixes } from './stability.ts';

/** A member whose link has ended still counts for stability this long: it may be back at once. */
const GRACE_MS = 5000;
const PULL_PATIENCE_MS = 2000;

interface Member {
  report: Message<'progress'>;
  /** What it had a while ago. By `dueAtMs`, that should have come from its origins. */
  owed: readonly Dot[];
  dueAtMs: number;
  goneAtMs: number;
}

export class Reports {
  readonly #kernel: Kernel;
  readonly #branches: Branches;
  readonly #ports: Ports;
  readonly #periodMs: number;
  readonly #members = new Map<Link, Member>();
  #changed = false;
  #pull: { link: Link; untilMs: number } | undefined;

  constructor(kernel: Kernel, branches: Branches, ports: Ports, periodMs: number) {
    this.#kernel = kernel;
    this.#branches = branches;
    this.#ports = ports;
    this.#periodMs = periodMs;
    kernel.subscribe({ progressed: () => (this.#changed = true) });
  }

  /** What each ready member has executed. A joiner shows nothing yet, so it holds nobody up. */
  executed(): Prefixes[] {
    const { vector } = this.#kernel.state;
    return [...this.#members.values()]
      .filter(({ report }) => report.caughtUp)
      .map(({ report }) => executedPrefixes(vector.expand(report.received), report.held));
  }

  /** How many of this replica's own operations the member has yet to report. */
  lagOf(link: Link): number {
    const { origin, state } = this.#kernel;
    const received = this.#members.get(link)?.report.received;
    return received
      ? state.vector.get(origin) - (state.vector.expand(received).get(origin) ?? 0)
      : 0;
  }

  send(links: readonly Link[]): void {
    const { vector, execution, caughtUp } = this.#kernel.state;
    const [received, held] = [vector.summary(), execution.firstHeld()];
    for (const link of links) link.send({ kind: 'progress', caughtUp, received, held });
  }

  sendIfChanged(): void {
    if (this.#changed) this.send(this.#branches.links);
    this.#changed = false;
  }

  hear(link: Link, report: Message<'progress'>): void {
    const member = this.#members.get(link);
    if (member) member.report = report;
    else this.#members.set(link, { report, owed: report.received, dueAtMs: 0, goneAtMs: Infinity });
  }

  pullEnded(link: Link): void {
    if (this.#pull?.link === link) this.#pull = undefined;
  }

  linkDown(link: Link): void {
    const member = this.#members.get(link);
    if (member) member.goneAtMs = this.#ports.clock.nowMs() + GRACE_MS;
    this.pullEnded(link);
  }

  tick(): void {
    const nowMs = this.#ports.clock.nowMs();
    const ahead: Link[] = [];
    for (const [link, member] of this.#members) {
      if (nowMs >= member.goneAtMs) this.#members.delete(link);
      else if (link.open && this.#isAhead(member, nowMs)) ahead.push(link);
    }
    if (ahead.length === 0 || nowMs < (this.#pull?.untilMs ?? 0)) return;
    const link = pick(ahead, this.#ports.random) as Link;
    this.#pull = { link, untilMs: nowMs + PULL_PATIENCE_MS };
    this.#branches.pull(link);
  }

  #isAhead(member: Member, nowMs: number): boolean {
    const { vector, caughtUp } = this.#kernel.state;
    if (!caughtUp && member.report.caughtUp) return true;
    if (nowMs < member.dueAtMs) return false;
    if (!member.owed.every((dot) => vector.covers(dot))) return true;
    member.owed = member.report.received;
    member.dueAtMs = nowMs + this.#periodMs;
    return false;
  }
}
