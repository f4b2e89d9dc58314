/** Asks every replica of a group for its status. One that does not answer is no error here. */
import { z } from 'zod';
import type { Member, RunningGroup } from './group.ts';
import type { ReplicaView } from './topology.ts';

const link = z.looseObject({
  name: z.string(),
  branch: z.boolean(),
  synchronising: z.boolean(),
  lagOperations: z.number(),
  roundTripMs: z.number().optional(),
});

/** What the tools read of `/v1/status`. The rest passes through. */
const statusSchema = z.looseObject({
  name: z.string(),
  region: z.string(),
  group: z.string(),
  protocol: z.string(),
  origin: z.string(),
  ready: z.boolean(),
  reason: z.string().optional(),
  island: z.string(),
  root: z.string().optional(),
  links: z.array(link),
  entries: z.number(),
  log: z.looseObject({ sizeBytes: z.number() }),
  buckets: z.array(z.string()).optional(),
  semantic: z.looseObject({ held: z.number(), unstable: z.number() }).optional(),
  gesto: z
    .looseObject({
      role: z.string(),
      brokerConnected: z.boolean(),
      gateway: z.string().optional(),
    })
    .optional(),
  multicast: z
    .looseObject({ bypassed: z.number(), rooted: z.boolean(), stranded: z.boolean() })
    .optional(),
});

export type ReportedStatus = z.output<typeof statusSchema>;

export interface Report extends Member {
  readonly status?: ReportedStatus;
  /** Why there is no status. */
  readonly error?: string;
}

export async function survey(group: RunningGroup): Promise<Report[]> {
  const reports = await Promise.all((await group.members()).map(reportOf));
  // Two URLs may lead to one replica.
  return [...new Map(reports.map((report) => [report.name, report])).values()];
}

export async function reportOf(member: Member): Promise<Report> {
  if (typeof member.endpoint === 'string') return { ...member, error: member.endpoint };
  try {
    const status = parseStatus(await member.endpoint.text('/v1/status'));
    return { ...member, name: status.name, region: status.region, status };
  } catch (error) {
    const { message, code } = error as NodeJS.ErrnoException;
    return { ...member, error: message || code };
  }
}

function parseStatus(text: string): ReportedStatus {
  try {
    return statusSchema.parse(JSON.parse(text));
  } catch (cause) {
    throw new Error("its answer is not a replica's status", { cause });
  }
}

export function viewOfReport({ name, region, status, error }: Report): ReplicaView {
  return status ? viewOf(status) : { name, region, state: 'down', reason: error, links: [] };
}

/** The fields that a status has in common, whether it came over HTTP or from a simulated core. */
type Shown = Pick<ReportedStatus, 'name' | 'region' | 'origin' | 'ready' | 'reason' | 'root'> & {
  readonly links: readonly Pick<z.output<typeof link>, keyof typeof link.shape>[];
  readonly buckets?: string[];
  readonly gesto?: { role: string; brokerConnected: boolean; gateway?: string };
  readonly multicast?: { bypassed: number; rooted: boolean; stranded: boolean };
};

export function viewOf(status: Shown): ReplicaView {
  const { name, region, origin, reason, root, gesto, buckets = [] } = status;
  const cloudlet = gesto?.role === 'cloudlet' ? { gateway: gesto.gateway, buckets } : undefined;
  const links = (cloudlet ? [] : status.links).map((each) => ({
    to: each.name,
    branch: each.branch,
    synchronising: each.synchronising,
    lagOperations: each.lagOperations,
    roundTripMs: each.roundTripMs === undefined ? undefined : Math.round(each.roundTripMs),
  }));
  const state = status.ready ? 'ready' : 'unready';
  const brokerConnected = gesto?.brokerConnected;
  const view = { name, region, state, reason, origin, root, links, brokerConnected } as const;
  if (!status.multicast) return { ...view, cloudlet };
  const { bypassed, rooted, stranded } = status.multicast;
  return { ...view, multicast: { buckets: status.buckets, bypassed, rooted, stranded } };
}

/** How many separate overlays the replicas that answered are in, cloudlets apart. */
export function countParts(reports: readonly Report[]): number {
  const counted = reports.flatMap(({ status }) =>
    status && status.gesto?.role !== 'cloudlet' ? status : [],
  );
  return new Set(counted.map(({ island }) => island)).size;
}
