/** A handle on one operation of a semantic group. Its calls carry no causal token. */
import { randomUUID } from 'node:crypto';
import type { Failover } from './failover.ts';
import { queryOf } from './steps.ts';
import type { FindOptions, Invocation, Arguments, WriteOptions } from './types.ts';

interface Page {
  readonly invocations: Invocation[];
  readonly next: string | null;
}

export class OperationHandle {
  readonly name: string;
  private readonly failover: Failover;
  private readonly path: string;

  constructor(failover: Failover, name: string) {
    this.failover = failover;
    this.name = name;
    this.path = `/v1/operations/${encodeURIComponent(name)}`;
  }

  /** If the replica lacks a dependency, throws a `RefusedError` whose `missing` names it. */
  async invoke(parameters: Arguments = {}, options: WriteOptions = {}): Promise<void> {
    const write = { idempotencyKey: options.idempotencyKey ?? randomUUID(), once: true };
    const body = JSON.stringify({ parameters });
    const request = { method: 'POST', path: this.path, body, write } as const;
    await this.failover.call(request, this.failover.patience(options));
  }

  /** The executed invocations that have these parameters, oldest first. Each page is a call. */
  async *find(where: Arguments = {}, options: FindOptions = {}): AsyncGenerator<Invocation, void> {
    for (const [name, value] of Object.entries<unknown>(where)) checkFilter(name, value);
    let { after } = options;
    do {
      const path = this.path + queryOf({ ...where, after, limit: options.pageSize });
      const patience = this.failover.patience(options);
      const page = JSON.parse(
        (await this.failover.call({ method: 'GET', path }, patience)).text,
      ) as Page;
      yield* page.invocations;
      after = page.next ?? undefined;
    } while (after !== undefined);
  }
}

/** A filter that a query cannot carry would be left out, and the answer would hold too much. */
function checkFilter(name: string, value: unknown): void {
  if (name === 'after' || name === 'limit' || !/^\w+$/.test(name)) {
    throw new TypeError(`no operation has a parameter called ${JSON.stringify(name)}`);
  }
  if (typeof value === 'string' ? /\p{Surrogate}/u.test(value) : !Number.isSafeInteger(value)) {
    throw new TypeError(`"${name}" must be Unicode text or an integer`);
  }
}
