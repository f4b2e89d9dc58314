/** One pass over one group: look, decide, act, report. It depends on no event, only on state. */
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { ReplicaGroupStatus } from '../crds/schema.ts';
import { withScrapeAnnotations } from './build/scraping.ts';
import { gestoPodsToRestart, planGesto } from './decide/gesto.ts';
import { findGestoProblems, gestoVerdict, type GestoFacts } from './decide/gesto-status.ts';
import { findTreeProblems, misassignedReplicas } from './decide/multicast.ts';
import { claimsToGrow, desiredObjects, obsoleteObjects } from './decide/objects.ts';
import {
  controls,
  isRunning,
  isTerminating,
  keepOwned,
  nameOf,
  ordinal,
  podOf,
  type Observed,
  type Tier,
} from './decide/observed.ts';
import type { ReplicaReport } from './decide/overlay.ts';
import { firstSeen, lastingProblem, type FirstSeen } from './decide/patience.ts';
import { findProblems, some, type Facts, type Finding } from './decide/problems.ts';
import { podsToRestart } from './decide/rollout.ts';
import { planScaling, regionSizes } from './decide/scaling.ts';
import { conditionOf, groupStatus, type Verdict } from './decide/status.ts';
import { tendGesto } from './gesto.ts';
import { hasStatus, type Api } from './kubernetes/api.ts';
import type { Cache } from './kubernetes/cache.ts';
import type { Group } from './kubernetes/kinds.ts';
import { keyOf } from './kubernetes/mirror.ts';
import { applyLiveSettings, declareOperations } from './live-settings.ts';
import { ReplicaClient } from './replica-client.ts';
import { providePolicies } from './security/policies.ts';
import { provideSecrets } from './security/provide.ts';
import { GroupSecrets } from './security/secrets.ts';
import { Writer } from './writer.ts';

/** No watch reports on the overlay or a handover, so a group with replicas is polled. */
const POLL_MS = { changing: 1000, degraded: 3000, steady: 10_000, empty: 300_000 };

export interface Context {
  api: Api;
  cache: Cache;
  log: Logger;
  signal: AbortSignal;
  replicaImage: string;
  scrapeAnnotations: boolean;
  operatorNamespace: string;
}

type Reports = ReadonlyMap<string, ReplicaReport>;

export class Reconciler {
  readonly #context: Context;
  readonly #problemsSeen = new Map<string, FirstSeen>();
  readonly #secrets = new Map<string, GroupSecrets>();

  constructor(context: Context) {
    this.#context = context;
  }

  /** Resolves to the time until the next pass, or undefined if the group is gone. */
  async reconcile(key: string): Promise<number | undefined> {
    const [group] = this.#context.cache.ofGroup('ReplicaGroup', key);
    if (!group || isTerminating(group)) {
      this.#problemsSeen.delete(key);
      this.#secrets.delete(key);
      return undefined;
    }
    try {
      return await this.#pass(group);
    } catch (error) {
      // Something changed under this pass. The next starts from the new state.
      if (hasStatus(error, 409)) return POLL_MS.changing;
      throw error;
    }
  }

  async #pass(group: Group): Promise<number> {
    const writer = new Writer(group, this.#context);
    const replicas = new ReplicaClient(group, this.#context.signal, this.#secretsOf(group));
    const reports = await gatherReports(this.#observe(group), replicas);
    // First, since a handover may be waiting for a cut to heal.
    const latency = await applyLiveSettings(this.#observe(group), reports, replicas, writer);
    const undeclared = await declareOperations(this.#observe(group), reports, replicas);
    const everyReport = new Map([
      ...reports,
      ...(await gatherReports(this.#observe(group, 'gesto'), replicas)),
    ]);
    const acted = group.spec.paused
      ? {}
      : await this.#actOnBoth(group, everyReport, replicas, writer);

    const observed = this.#observe(group);
    const creationFailure = await this.#creationFailure(observed);
    const facts = { observed, scaling: planScaling(observed), reports, creationFailure };
    const edge = this.#gestoFacts(group, everyReport);
    edge.creationFailure = await this.#creationFailure(edge.observed);
    const problem = this.#lastingProblem(facts, edge) ?? acted.problem ?? undeclared;
    const gesto = gestoVerdict(edge);
    const status = groupStatus(facts, { ...acted, problem, latency, gesto }, new Date());
    await this.#publish(group, status, writer);

    // Failing the pass makes the queue retry these with backoff.
    const failure = acted.refusal ?? acted.problem;
    if (failure) throw new Error(failure.message);
    if (latency?.reason === 'Applying' && !group.spec.paused) return POLL_MS.changing;
    if (conditionOf(status, 'Degraded')?.status === 'True') return POLL_MS.degraded;
    if (conditionOf(status, 'Progressing')?.status === 'True') return POLL_MS.changing;
    return observed.pods.length > 0 ? POLL_MS.steady : POLL_MS.empty;
  }

  #secretsOf(group: Group): GroupSecrets {
    const key = keyOf(group);
    const secrets =
      this.#secrets.get(key) ?? new GroupSecrets(this.#context.api, group.metadata.namespace);
    this.#secrets.set(key, secrets);
    return secrets;
  }

  #observe(group: Group, tier?: Tier): Observed {
    const { cache } = this.#context;
    const key = keyOf(group);
    return keepOwned(
      {
        group,
        sets: cache.ofGroup('StatefulSet', key),
        services: cache.ofGroup('Service', key),
        budgets: cache.ofGroup('PodDisruptionBudget', key),
        claims: cache.ofGroup('PersistentVolumeClaim', key),
        pods: cache.ofGroup('Pod', key),
      },
      tier,
    );
  }

  #gestoFacts(group: Group, reports: Reports): GestoFacts {
    const observed = this.#observe(group, 'gesto');
    return { observed, plan: planGesto(observed), reports };
  }

  /** Gesto comes first: a new region needs its broker, and a leaving cloudlet its datacenter. */
  async #actOnBoth(
    group: Group,
    reports: Reports,
    replicas: ReplicaClient,
    writer: Writer,
  ): Promise<Verdict> {
    const secrets = this.#secretsOf(group);
    const unsafe =
      (await provideSecrets(this.#observe(group), secrets, writer)) ??
      (await providePolicies(group, this.#context, writer));
    if (unsafe) return { refusal: unsafe };
    const { scrapeAnnotations, replicaImage: image } = this.#context;
    const facts = this.#gestoFacts(
      scrapeAnnotations ? withScrapeAnnotations(group) : group,
      reports,
    );
    const observe = (): Observed => this.#observe(group, 'gesto');
    const refusal = await tendGesto(facts, { replicas, writer, secrets, image });
    if (facts.plan.holdsDatacenter) return { refusal };
    const acted = await this.#act(group, reports, replicas, writer);
    if (refusal ?? acted.refusal) return { refusal: acted.refusal ?? refusal };
    for (const pod of gestoPodsToRestart(observe(), facts.plan, this.#observe(group))) {
      await writer.remove(pod, 'Restarting');
    }
    return { problem: acted.problem ?? (await growVolumes(observe(), writer)) };
  }

  async #act(
    group: Group,
    reports: Reports,
    replicas: ReplicaClient,
    writer: Writer,
  ): Promise<Verdict> {
    const before = this.#observe(group);
    const scaling = planScaling(before);
    const facts = { observed: before, scaling, reports };
    const [drained] = await Promise.all([handOver(facts, replicas), sendBuckets(facts, replicas)]);
    const sizes = regionSizes(scaling, drained);
    const built = this.#context.scrapeAnnotations ? withScrapeAnnotations(group) : group;
    const desired = desiredObjects({ ...before, group: built }, sizes, this.#context.replicaImage);
    const { sets, services, budgets, claims } = before;
    const refusal = await writer.ensure(desired, [...sets, ...services, ...budgets, ...claims]);
    if (refusal) return { refusal };

    const after = this.#observe(group);
    const next = planScaling(after);
    const left = [...drained].filter((name) => !next.leaving.includes(name));
    if (left.length > 0) {
      const message = `The writes of ${some(left)} are safe on a staying replica.`;
      await writer.announce('Normal', { reason: 'HandedOver', message });
    }
    for (const object of obsoleteObjects(after, sizes)) await writer.remove(object, 'Removed');
    for (const pod of podsToRestart(after, next, reports)) await writer.remove(pod, 'Restarting');
    return { problem: await growVolumes(after, writer) };
  }

  /** A StatefulSet whose pods are refused says so only in its Events. */
  async #creationFailure(observed: Observed): Promise<string | undefined> {
    const short = observed.sets.find((set) => {
      const size = set.spec?.replicas ?? 0;
      return observed.pods.filter((pod) => controls(set, pod) && ordinal(pod) < size).length < size;
    });
    if (!short) return undefined;
    const { uid, namespace } = short.metadata;
    const selectors = { fieldSelector: `involvedObject.uid=${uid},reason=FailedCreate` };
    const { items } = await this.#context.api.list({ kind: 'Event', namespace, selectors });
    items.sort((a, b) => (a.lastTimestamp ?? '').localeCompare(b.lastTimestamp ?? ''));
    return items.at(-1)?.message;
  }

  #lastingProblem(facts: Facts, edge: GestoFacts): Finding | undefined {
    const { group } = facts.observed;
    const nowMs = performance.now();
    const own = edge.plan.holdsDatacenter ? [] : findProblems(facts);
    const problems = [...own, ...findTreeProblems(facts), ...findGestoProblems(edge)];
    const seen = firstSeen(this.#problemsSeen.get(keyOf(group)) ?? new Map(), problems, nowMs);
    this.#problemsSeen.set(keyOf(group), seen);
    return lastingProblem(problems, seen, conditionOf(group.status, 'Degraded')?.reason, nowMs);
  }

  async #publish(group: Group, status: ReplicaGroupStatus, writer: Writer): Promise<void> {
    if (isDeepStrictEqual(group.status, status)) return;
    const { api, cache } = this.#context;
    cache.remember(await api.patch(group, { status: { cloudlets: null, ...status } }, 'status'));
    for (const now of status.conditions ?? []) {
      const before = conditionOf(group.status, now.type);
      const isNews = before?.status !== now.status || before.reason !== now.reason;
      if (!isNews || (now.status !== 'True' && now.reason !== 'Paused')) continue;
      await writer.announce(now.type === 'Degraded' ? 'Warning' : 'Normal', now);
    }
  }
}

async function gatherReports({ pods }: Observed, replicas: ReplicaClient): Promise<Reports> {
  const reports = await Promise.all(pods.filter(isRunning).map((pod) => replicas.report(pod)));
  return new Map(reports.filter((report) => !!report).map((report) => [report.name, report]));
}

/** Drains the leaving replicas, and lets those go on that were leaving and now stay. */
async function handOver(facts: Facts, replicas: ReplicaClient): Promise<Set<string>> {
  const { leaving, heirs } = facts.scaling;
  const drained = new Set<string>();
  const calls = facts.observed.pods.map(async (pod) => {
    const name = nameOf(pod);
    const report = facts.reports.get(name);
    if (!report || isTerminating(pod)) return;
    if (leaving.includes(name)) {
      if (heirs.length > 0 && (await replicas.drain(pod, heirs))) drained.add(name);
    } else if (!report.writable && facts.scaling.staying.includes(name)) {
      await replicas.undrain(pod);
    }
  });
  await Promise.all(calls);
  return drained;
}

async function sendBuckets(facts: Facts, replicas: ReplicaClient): Promise<void> {
  const calls = misassignedReplicas(facts).map(async ({ pod: name, buckets }) => {
    const pod = podOf(facts.observed, name);
    if (pod) await replicas.assignBuckets(pod, buckets);
  });
  await Promise.all(calls);
}

async function growVolumes(observed: Observed, writer: Writer): Promise<Finding | undefined> {
  let problem: Finding | undefined;
  for (const claim of claimsToGrow(observed)) {
    const message = await writer.grow(claim, observed.group.spec.storage.size);
    if (message) problem ??= { reason: 'VolumeGrowthRefused', message };
  }
  return problem;
}
