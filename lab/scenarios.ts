/** The four scenarios of thesis §5.2, as plans that the simulator and real experiments both follow. */

export const SCENARIOS = ['stable', 'churn', 'mass-join', 'mass-failure'] as const;
export type Scenario = (typeof SCENARIOS)[number];

const CHURN_SHARE = 0.04;
const CHURN_PERIOD_MS = 30_000;
const MASS_SHARE = 0.3;

export interface Disturbance {
  /** From the start of the workload. */
  readonly atMs: number;
  readonly failing: number;
  readonly joining: number;
}

export interface Plan {
  readonly initialReplicas: number;
  readonly disturbances: Disturbance[];
}

/** `replicas` is the group's largest size. At least one replica always stays. */
export function planOf(scenario: Scenario, replicas: number, durationMs: number): Plan {
  const share = (fraction: number): number =>
    Math.min(replicas - 1, Math.max(1, Math.round(replicas * fraction)));
  const [mass, churn, atMs] = [share(MASS_SHARE), share(CHURN_SHARE), durationMs / 2];
  switch (scenario) {
    case 'stable':
      return { initialReplicas: replicas, disturbances: [] };
    case 'mass-join':
      return {
        initialReplicas: replicas - mass,
        disturbances: [{ atMs, failing: 0, joining: mass }],
      };
    case 'mass-failure':
      return { initialReplicas: replicas, disturbances: [{ atMs, failing: mass, joining: 0 }] };
    case 'churn': {
      const disturbances: Disturbance[] = [];
      for (let at = Math.min(atMs, CHURN_PERIOD_MS / 2); at < durationMs; at += CHURN_PERIOD_MS) {
        disturbances.push({ atMs: at, failing: churn, joining: churn });
      }
      return { initialReplicas: replicas, disturbances };
    }
  }
}
