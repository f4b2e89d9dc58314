/** `causeway status`: a survey, as one JSON object or as a screen of text. */
import { countParts, viewOfReport, type Report, type ReportedStatus } from './survey.ts';
import { byPlace, edgesOf, forestOf, isRoot, linkTo, troublesOf } from './topology.ts';
import type { Edge, ReplicaView, TreeNode } from './topology.ts';

export interface Overview {
  readonly group: string;
  readonly protocol: string | undefined;
  /** Every replica is ready, none is stranded, and they form one overlay. */
  readonly healthy: boolean;
  readonly parts: number;
  readonly regions: { name: string; replicas: number; readyReplicas: number }[];
  readonly replicas: { name: string; region: string; status?: ReportedStatus; error?: string }[];
  readonly links: Edge[];
}

export function overviewOf(name: string, reports: readonly Report[]): Overview {
  const views = reports.map(viewOfReport).sort(byPlace);
  const first = reports.find(({ status }) => status)?.status;
  const parts = countParts(reports);
  const regions = [...new Set(views.map(({ region }) => region))].filter(Boolean).map((region) => {
    const own = views.filter((view) => view.region === region);
    return { name: region, replicas: own.length, readyReplicas: own.filter(isReady).length };
  });
  return {
    group: first?.group ?? name,
    protocol: first?.protocol,
    healthy: parts <= 1 && views.length > 0 && views.every(isWell),
    parts,
    regions,
    replicas: reports.map(({ name, region, status, error }) => ({ name, region, status, error })),
    links: edgesOf(views),
  };
}

export function describeGroup(name: string, reports: readonly Report[]): string {
  const { group, protocol, parts, regions, links } = overviewOf(name, reports);
  const views = reports.map(viewOfReport).sort(byPlace);
  const statuses = new Map(reports.map((report) => [report.name, report.status]));
  const ready = `${views.filter(isReady).length} of ${views.length} replicas ready`;
  const full = views.filter(({ cloudlet }) => !cloudlet);
  // Semantic replicas send straight to each other, so there is no tree.
  const mesh = protocol === 'semantic';
  const own = mesh ? ['LINKS', 'HELD'] : ['BRANCHES', 'LAZY'];
  const sections = [
    [
      `${group}: ${[ready, protocol, parts > 1 && `SPLIT in ${parts} parts`].filter(Boolean).join(', ')}`,
      regions.map((each) => `${each.name} ${each.readyReplicas}/${each.replicas}`).join('   '),
    ],
    table(
      ['REPLICA', 'REGION', ...own, 'LAG', 'ENTRIES', 'LOG', 'STATE'],
      full.map((view) => replicaRow(view, statuses.get(view.name))),
    ),
    table(
      ['CLOUDLET', 'REGION', 'GATEWAY', 'BUCKETS', 'STATE'],
      views.filter(({ cloudlet }) => cloudlet).map(cloudletRow),
    ),
    mesh ? [] : forestOf(views, links).flatMap((top) => treeLines(top)),
  ];
  const blocks = sections.map((lines) => lines.filter(Boolean).map(printable).join('\n'));
  return blocks.filter(Boolean).join('\n\n');
}

/** Replicas choose their names, and a terminal obeys control characters. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, '\uFFFD');
}

export function formatBytes(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  const amount = (bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1);
  return `${amount} ${['B', 'KiB', 'MiB', 'GiB'][power]}`;
}

function isReady({ state }: ReplicaView): boolean {
  return state === 'ready';
}

function isWell(view: ReplicaView): boolean {
  const { rooted = true, stranded = false } = view.multicast ?? {};
  return isReady(view) && rooted && !stranded;
}

function stateOf(view: ReplicaView): string {
  const { state, reason, brokerConnected } = view;
  const broker = brokerConnected ? 'broker connected' : 'NO BROKER';
  const notes = brokerConnected === undefined ? troublesOf(view) : [broker];
  return [reason ? `${state}: ${reason}` : state, ...notes].join(', ');
}

function replicaRow(view: ReplicaView, status: ReportedStatus | undefined): string[] {
  const branches = view.links.filter(({ branch }) => branch).length;
  const lag = Math.max(0, ...view.links.map(({ lagOperations }) => lagOperations));
  const figures = status
    ? [
        branches,
        status.semantic?.held ?? view.links.length - branches,
        lag,
        status.entries,
        formatBytes(status.log.sizeBytes),
      ]
    : Array<string>(5).fill('-');
  return [view.name, view.region || '-', ...figures.map(String), stateOf(view)];
}

function cloudletRow(view: ReplicaView): string[] {
  const { gateway = '-', buckets = [] } = view.cloudlet ?? {};
  return [view.name, view.region, gateway, buckets.join(',') || '-', stateOf(view)];
}

export function table(header: string[], rows: string[][]): string[] {
  if (rows.length === 0) return [];
  const all = [header, ...rows];
  const widths = header.map((_, column) => Math.max(...all.map((row) => row[column]?.length ?? 0)));
  return all.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

function treeLines(node: TreeNode, parent?: ReplicaView): string[] {
  const held = node.replica.multicast?.buckets;
  const notes = [...notesOn(node, parent), ...(held ? [`holds ${held.join(',') || '-'}`] : [])];
  const below = node.children.flatMap((child, index) => {
    const [first, rest] = index < node.children.length - 1 ? ['├─ ', '│  '] : ['└─ ', '   '];
    return treeLines(child, node.replica).map((line, at) => (at === 0 ? first : rest) + line);
  });
  return [node.replica.name + (notes.length > 0 ? `  (${notes.join(', ')})` : ''), ...below];
}

function notesOn({ replica, edge }: TreeNode, parent: ReplicaView | undefined): string[] {
  if (!parent || !edge) return isRoot(replica) ? ['root'] : [];
  if (edge.kind === 'gateway') return ['cloudlet'];
  const [down, up] = [linkTo(parent, replica.name), linkTo(replica, parent.name)];
  const roundTripMs = down?.roundTripMs ?? up?.roundTripMs;
  const lag = Math.max(down?.lagOperations ?? 0, up?.lagOperations ?? 0);
  return [
    ...(roundTripMs === undefined ? [] : [`round trip ${roundTripMs} ms`]),
    ...(lag > 0 ? [`lag ${lag}`] : []),
    ...(edge.kind === 'branch' ? [] : [`${edge.kind} from ${edge.from}`]),
  ];
}
