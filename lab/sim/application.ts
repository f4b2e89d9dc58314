/** An application on a simulated group: it declares its operations, and has them judged. */
import type { Dot, ReplicaEvent } from '../../replica/core/events.ts';
import type { Replica } from '../../replica/core/replica.ts';
import type { Request } from '../../replica/core/requests.ts';
import type { Declaration, Invocation } from '../../replica/core/semantic/model.ts';
import type { Checker } from '../checker/checker.ts';
import { DependencyChecker } from '../checker/dependencies.ts';
import type { Dice } from './dice.ts';
import type { Host } from './host.ts';

/** Courseware, with a dependency by name, one on two parameters, and chains of three. */
export const SCHOOL: readonly Declaration[] = [
  { name: 'registerStudent', parameters: ['student'], needs: [] },
  { name: 'addCourse', parameters: ['course'], needs: [] },
  {
    name: 'enroll',
    parameters: ['student', 'course'],
    needs: [
      { operation: 'registerStudent', match: { student: 'student' } },
      { operation: 'addCourse', match: { course: 'course' } },
    ],
  },
  {
    name: 'grade',
    parameters: ['pupil', 'subject'],
    needs: [{ operation: 'enroll', match: { course: 'subject', student: 'pupil' } }],
  },
  { name: 'closeTerm', parameters: [], needs: [{ operation: 'enroll' }] },
];

/** Dependencies are drawn from this many of the latest invocations, which others may yet lack. */
const RECENT = 12;

export class Application {
  readonly model: readonly Declaration[];
  readonly dependencies: DependencyChecker;

  readonly #recent = new Map<string, Invocation[]>();
  #values = 0;

  constructor(model: readonly Declaration[], checker: Checker) {
    this.model = model;
    this.dependencies = new DependencyChecker(model, (kind, detail) =>
      checker.report(kind, detail),
    );
  }

  /** As the operator does on each pass. */
  declare({ replica }: Host): void {
    replica?.operations?.declare(this.model, () => undefined);
  }

  started(replica: Replica): void {
    this.dependencies.shows(replica.origin, this.#query(replica));
  }

  observe(host: Host, event: ReplicaEvent): void {
    const { replica } = host;
    if (!replica) return;
    if (event.type === 'executed') this.dependencies.executed(replica.origin, event.dot);
    else if (event.type === 'merged') this.dependencies.shows(replica.origin, this.#query(replica));
    else if (event.type === 'ready') this.declare(host);
    else if (event.type === 'issued') {
      const { invocation } = (event.request ?? {}) as Partial<Request>;
      if (!invocation) return;
      this.dependencies.invoked(replica.origin, event.dot, invocation, replica.vector());
      const earlier = this.#recent.get(invocation.operation) ?? [];
      this.#recent.set(invocation.operation, [...earlier.slice(1 - RECENT), invocation]);
    }
  }

  finish(replicas: readonly Replica[]): void {
    for (const replica of replicas) this.dependencies.shows(replica.origin, this.#query(replica));
    const runs = replicas.map(({ origin }) => origin);
    this.dependencies.finish(runs, replicas[0]?.vector() ?? new Map());
  }

  /** An invocation whose dependencies have, as a rule, been invoked somewhere. */
  draw(dice: Dice): Invocation {
    const { name: operation, parameters, needs } = dice.pick(this.model);
    const values = new Map<string, string>();
    for (const need of needs) {
      const [source] = dice.some(this.#recent.get(need.operation) ?? [], 1);
      for (const [theirs, own] of Object.entries(need.match ?? {})) {
        const value = source?.parameters.find(({ name }) => name === theirs)?.value;
        if (value !== undefined) values.set(own, value);
      }
    }
    // Some values come twice, so that a dependency can have several matches.
    const fresh = (): string => `v${dice.chance(0.1) ? this.#values : ++this.#values}`;
    return {
      operation,
      parameters: parameters.map((name) => ({ name, value: values.get(name) ?? fresh() })),
    };
  }

  #query({ operations }: Replica): Dot[] {
    return this.model
      .flatMap(
        ({ name }) => operations?.find({ operation: name, parameters: [], limit: Infinity }) ?? [],
      )
      .map(({ dot }) => dot);
  }
}
