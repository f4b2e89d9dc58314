/**
 * Asks the gateway for a commit that covers some dots. That one question is the thesis's snapshot
 * for a migrating client, k-stability for a write, and the hand-over before a bucket or a cloudlet
 * goes.
 */
import type { Dot } from '../events.ts';
import type { Waits } from '../serving/waits.ts';
import type { Link } from '../wire/link.ts';

const MAX_OPEN = 10_000;

export class Confirmations {
  readonly #waits: Waits;
  readonly #open = new Map<number, { dots: readonly Dot[]; confirmed: boolean }>();
  #link: Link | undefined;
  #lastId = 0;

  constructor(waits: Waits) {
    this.#waits = waits;
  }

  /** Open questions are put to each new gateway again. */
  useLink(link: Link): void {
    this.#link = link;
    for (const [id, { dots }] of this.#open) link.send({ kind: 'confirm', id, dots });
  }

  ask(dots: readonly Dot[], timeoutMs: number, done: (confirmed: boolean) => void): void {
    if (this.#open.size >= MAX_OPEN) return done(false);
    const [id, question] = [++this.#lastId, { dots, confirmed: false }];
    this.#open.set(id, question);
    if (this.#link?.hasCredit) this.#link.send({ kind: 'confirm', id, dots });
    this.#waits.until(
      () => question.confirmed,
      timeoutMs,
      (confirmed) => {
        this.#open.delete(id);
        done(confirmed);
      },
    );
  }

  onConfirmed(id: number): void {
    const question = this.#open.get(id);
    if (question) question.confirmed = true;
    this.#waits.checkSoon();
  }
}
