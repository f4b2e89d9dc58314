/** A group of real processes under one consistency model, which times the workloads it is given. */
import type { Model } from '../../replica/core/semantic/declarations.ts';
import { httpRequest, runLoad } from '../bench/real/load.ts';
import type { BenchReplica, Rig } from '../bench/real/rig.ts';
import { putOperations, putSettings } from '../local/settings.ts';
import type { Consistency } from './systems.ts';
import { delayRangeOf, replicasOf, type Instruction } from './workload.ts';

/** Totals over all replicas, so that runs add up. */
const COUNTERS = {
  cpuSeconds: 'process_cpu_seconds_total',
  visibilitySeconds: 'causeway_visibility_latency_seconds_sum',
  remoteExecutions: 'causeway_visibility_latency_seconds_count',
  dependencies: 'causeway_semantic_dependencies_total',
};

export interface Timed extends Record<keyof typeof COUNTERS, number> {
  /** From the first request until every replica has executed every instruction. */
  readonly seconds: number;
  /** Requests that were repeated, because a dependency was on its way from another replica. */
  readonly repeats: number;
}

export interface GroupPlan {
  readonly consistency: Consistency;
  readonly model: Model;
  /** Its replicas and its delays are the group's. */
  readonly workload: readonly Instruction[];
  readonly logTtlMs: number;
}

export class TimedGroup {
  readonly #rig: Rig;
  readonly #replicas: readonly BenchReplica[];
  #executed = 0;

  private constructor(rig: Rig, replicas: readonly BenchReplica[]) {
    this.#rig = rig;
    this.#replicas = replicas;
  }

  static async start(rig: Rig, plan: GroupPlan): Promise<TimedGroup> {
    const { consistency, model, workload, logTtlMs } = plan;
    const names = Array.from({ length: replicasOf(workload) }, (_, at) => `${consistency}-${at}`);
    const replicas: BenchReplica[] = [];
    for (const name of names) {
      const join = replicas[0]?.peerAddress ?? '';
      replicas.push(await rig.replica(name, { consistency, join, 'log-ttl-ms': `${logTtlMs}` }));
    }
    // As in the thesis, eventual consistency does not even look for dependencies.
    const declared = consistency === 'eventual' ? model.map((it) => ({ ...it, needs: [] })) : model;
    const [leastMs, mostMs] = delayRangeOf(workload);
    const pace = { delayMs: (leastMs + mostMs) / 2, jitterMs: (mostMs - leastMs) / 2 };
    for (const { url } of replicas) {
      await putOperations(url, declared);
      await putSettings(url, { links: names.map((peer) => ({ peer, ...pace })) });
    }
    return new TimedGroup(rig, replicas);
  }

  /** Each replica has one client, which sends an instruction as soon as the last is answered. */
  async run(instructions: readonly Instruction[], suffix: string): Promise<Timed> {
    const requests = this.#replicas.map((_, index) =>
      instructions.filter((it) => it.replica === index).map((it) => requestOf(it, suffix)),
    );
    const before = await this.#counters();
    const startedAtMs = performance.now();
    const served = await Promise.all(
      this.#replicas.map(({ url }, index) =>
        runLoad({
          url,
          connections: 1,
          request: (at) => requests[index]?.[at],
          repeatOn: 409,
          signal: this.#rig.options.signal,
        }),
      ),
    );
    this.#executed += instructions.length;
    for (const replica of this.#replicas) {
      const done = async (): Promise<boolean> =>
        (await replica.status()).entries === this.#executed;
      await this.#rig.until('every replica to execute every instruction', done);
    }
    const seconds = (performance.now() - startedAtMs) / 1000;
    const after = await this.#counters();
    const grown = Object.entries(COUNTERS).map(([figure, name]) => [
      figure,
      after(name) - before(name),
    ]);
    const repeats = served.reduce((sum, it) => sum + it.repeats, 0);
    return { seconds, repeats, ...Object.fromEntries(grown) } as Timed;
  }

  async #counters(): Promise<(name: string) => number> {
    const pages = await Promise.all(
      this.#replicas.map(async ({ url }) => (await fetch(`${url}/metrics`)).text()),
    );
    return (name) =>
      pages.reduce(
        (sum, page) => sum + Number(new RegExp(`^${name} (.+)`, 'm').exec(page)?.[1]),
        0,
      );
  }
}

/** The suffix keeps an earlier run's invocations from meeting this one's dependencies. */
function requestOf({ invocation }: Instruction, suffix: string): Buffer {
  const parameters = invocation.parameters.map(
    ({ name, value }) => [name, value + suffix] as const,
  );
  const body = { parameters: Object.fromEntries(parameters) };
  return httpRequest('POST', `/v1/operations/${invocation.operation}`, body);
}
