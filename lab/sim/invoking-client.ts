/** A client that invokes operations at any replica, and holds refusals against the checker. */
import type { Request } from '../../replica/core/requests.ts';
import type { Application } from './application.ts';
import type { Dice } from './dice.ts';
import type { World } from './world.ts';

export class InvokingClient {
  stopped = false;
  served = 0;

  readonly #name: string;
  readonly #world: World;
  readonly #application: Application;
  readonly #dice: Dice;
  #counter = 0;

  constructor(name: string, world: World, application: Application) {
    this.#name = name;
    this.#world = world;
    this.#application = application;
    this.#dice = world.dice.fork();
    this.#next();
  }

  #next(retry?: Request): void {
    this.#world.scheduler.after(this.#dice.between(0, 600), () => {
      if (!this.stopped) this.#send(retry ? { ...retry } : this.#newRequest());
    });
  }

  #send(request: Request): void {
    const host = this.#dice.pick(this.#world.hosts);
    host.execute(request, undefined, (outcome) => {
      if (outcome?.ok) this.served++;
      else if (outcome?.kind === 'not-ready') this.#application.declare(host);
      else if (outcome?.missing && host.replica && request.invocation) {
        const lacking = this.#application.dependencies.lacks(
          host.replica.origin,
          request.invocation,
        );
        if (lacking.join() !== outcome.missing.map(({ operation }) => operation).join()) {
          this.#world.checker.report('wrong-value', `${host.name} said: ${outcome.detail}`);
        }
      }
      const unsure = !outcome || (!outcome.ok && outcome.kind === 'outcome-unknown');
      this.#next(unsure && request.idempotency ? request : undefined);
    });
  }

  #newRequest(): Request {
    const key = `${this.#name}/${this.#counter++}`;
    const request = { steps: [], invocation: this.#application.draw(this.#dice) };
    return this.#dice.chance(0.3)
      ? { ...request, idempotency: { key, fingerprint: key } }
      : request;
  }
}
