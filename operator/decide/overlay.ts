/** Whether the replicas form one connected group. */

/** The part of a replica's `/v1/status` that the operator reads. */
export interface ReplicaReport {
  name: string;
  group: string;
  ready?: boolean;
  writable: boolean;
  links: { name: string }[];
  island?: string;
  buckets?: string[];
  gesto?: { brokerConnected: boolean; gateway?: string };
  multicast?: { rooted: boolean; stranded: boolean };
}

/** Whether a partial replica has answered, and serves other buckets than these. */
export function servesOthers(report: ReplicaReport | undefined, buckets: string[]): boolean {
  const served = report?.buckets;
  if (!served) return false;
  return served.length !== new Set(buckets).size || !served.every((it) => buckets.includes(it));
}

/** The connected parts, largest first. A link counts only if both of its ends report it. */
export function overlayParts(reports: ReadonlyMap<string, ReplicaReport>): string[][] {
  const linksOf = (name: string): string[] => reports.get(name)?.links.map((l) => l.name) ?? [];
  const unvisited = new Set([...reports.keys()].sort());
  const parts: string[][] = [];
  for (const first of unvisited) {
    const part = [first];
    unvisited.delete(first);
    for (const name of part) {
      part.push(
        ...linksOf(name).filter((to) => linksOf(to).includes(name) && unvisited.delete(to)),
      );
    }
    parts.push(part.sort());
  }
  return parts.sort((a, b) => b.length - a.length);
}
