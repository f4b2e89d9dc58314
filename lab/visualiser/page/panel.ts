/** The column beside the picture: counts that double as its legend, one replica, recent events. */
import { bucketsOf, forestOf, isRoot, isUp, troublesOf } from '../../groups/topology.ts';
import type { EdgeKind, ReplicaView } from '../../groups/topology.ts';
import { formatTime, html, svg } from './dom.ts';
import { edgeMark, replicaMark } from './marks.ts';
import type { Scene } from './scene.ts';

const RECENT_EVENTS = 12;
const EDGE_NAMES: [EdgeKind, string][] = [
  ['branch', 'branches'],
  ['one-way', 'one-way branches'],
  ['synchronising', 'synchronising'],
  ['lazy', 'lazy links'],
  ['broken', 'links to a failed replica'],
  ['gateway', 'cloudlets with a gateway'],
];

/** An element with `data-name` selects that replica when it is pressed. */
export function panelOf(scene: Scene): HTMLElement[] {
  const selected = scene.replicas.find(({ name }) => name === scene.selected);
  return [
    ...(selected ? [details(selected)] : []),
    section('Regions', ...regionRows(scene)),
    section('Replicas', ...replicaRows(scene)),
    section('Links', ...edgeRows(scene)),
    section('Latest events', ...eventRows(scene)),
  ];
}

function section(title: string, ...rows: HTMLElement[]): HTMLElement {
  return html('section', { 'aria-label': title }, html('h2', {}, title), ...rows);
}

function row(classes: string, mark: SVGElement[], text: string, value: unknown): HTMLElement {
  const icon = svg('svg', { viewBox: '-14 -11 28 22' }, svg('g', { class: classes }, ...mark));
  const figure = html('b', {}, String(value));
  return html(
    'div',
    { class: value === 0 ? 'row none' : 'row' },
    icon,
    html('span', {}, text),
    figure,
  );
}

function regionRows({ replicas, palette }: Scene): HTMLElement[] {
  const expected = replicas.filter(({ state }) => state !== 'left');
  return [...new Set(expected.map(({ region }) => region))].map((region) => {
    const own = expected.filter((replica) => replica.region === region);
    const ready = own.filter(({ state }) => state === 'ready').length;
    const brokers = own.flatMap(({ brokerConnected }) => brokerConnected ?? []);
    const reached = `broker reached by ${brokers.filter(Boolean).length} of ${brokers.length}`;
    const text = [region || 'unknown', ...(brokers.length > 0 ? [reached] : [])].join(', ');
    const mark = [svg('circle', { class: 'body', r: 6 })];
    return row(`key ready ${palette(region)}`, mark, text, `${ready}/${own.length}`);
  });
}

function replicaRows({ replicas, edges, newcomers }: Scene): HTMLElement[] {
  const key = (
    text: string,
    value: unknown,
    look: Partial<ReplicaView>,
    isNew = false,
  ): HTMLElement => {
    const sample: ReplicaView = { name: '', region: '', state: 'ready', links: [], ...look };
    return row(`key ${sample.state}`, replicaMark(sample, 5, isNew), text, value);
  };
  const count = (holds: (replica: ReplicaView) => unknown): number => replicas.filter(holds).length;
  const roots = replicas.filter(isRoot).map(({ name }) => name);
  const parts = forestOf(replicas, edges).length;
  const partial = count((it) => it.multicast?.buckets);
  const gesto = [
    key(
      'cloudlets',
      count((it) => it.cloudlet),
      { cloudlet: { buckets: [] } },
    ),
    key(
      'cut off from the broker',
      count((it) => it.brokerConnected === false),
      {
        brokerConnected: false,
      },
    ),
  ];
  return [
    key(roots.length > 1 ? 'roots' : 'root', roots.length === 1 ? roots[0] : roots.length, {
      root: '',
    }),
    key(
      'just joined',
      count((it) => isUp(it) && newcomers.has(it.name)),
      {},
      true,
    ),
    key(
      'not ready',
      count((it) => it.state === 'unready'),
      { state: 'unready' },
    ),
    key(
      'failed',
      count((it) => it.state === 'down'),
      { state: 'down' },
    ),
    ...(count((it) => it.brokerConnected !== undefined) > 0 ? gesto : []),
    ...(partial > 0 ? [key('partial', partial, { cloudlet: { buckets: [] } })] : []),
    ...(parts > 1 && roots.length > 0
      ? [html('p', { class: 'alarm' }, `The tree is in ${parts} parts.`)]
      : []),
  ];
}

function edgeRows({ edges, cast }: Scene): HTMLElement[] {
  const [from, to] = [-12, 12].map((x) => ({ x, y: 0 }));
  const hasCloudlets = cast.some(({ cloudlet }) => cloudlet);
  return EDGE_NAMES.filter(([kind]) => kind !== 'gateway' || hasCloudlets).map(([kind, text]) => {
    const mark = from && to ? edgeMark(kind, [from, from, to, to], 4) : [];
    return row(`edge ${kind}`, mark, text, edges.filter((edge) => edge.kind === kind).length);
  });
}

function eventRows({ happenings, selected }: Scene): HTMLElement[] {
  const relevant = happenings.filter(({ replica }) => replica === (selected ?? replica));
  if (relevant.length === 0) return [html('p', { class: 'none' }, 'Nothing has changed yet.')];
  return relevant
    .slice(-RECENT_EVENTS)
    .reverse()
    .map(({ atMs, kind, replica, what }) =>
      html(
        'p',
        { class: `event ${kind}` },
        html('time', {}, formatTime(atMs)),
        html('span', {}, nameOf(replica), ` ${what}`),
      ),
    );
}

function nameOf(name: string): HTMLElement {
  return html('a', { 'data-name': name }, name);
}

function details(replica: ReplicaView): HTMLElement {
  const { name, state, reason, cloudlet, brokerConnected } = replica;
  const buckets = bucketsOf(replica);
  const facts = [
    `${state}${reason ? `: ${reason}` : ''}${isRoot(replica) ? ', the root' : ''}`,
    buckets && `buckets: ${buckets.join(', ') || 'none'}`,
    ...troublesOf(replica),
    cloudlet && `gateway: ${cloudlet.gateway ?? 'none'}`,
    brokerConnected !== undefined && `broker: ${brokerConnected ? 'connected' : 'not connected'}`,
  ];
  const links = replica.links.map(({ to, branch, synchronising, lagOperations, roundTripMs }) => {
    const kind = synchronising ? 'sync' : branch ? 'branch' : 'lazy';
    const roundTrip = roundTripMs === undefined ? '' : `${roundTripMs} ms`;
    const cells = [nameOf(to), kind, roundTrip, branch ? String(lagOperations) : ''];
    return html('tr', {}, ...cells.map((cell) => html('td', {}, cell)));
  });
  const heads = ['peer', 'link', 'rtt', 'lag'].map((head) => html('th', {}, head));
  return html(
    'section',
    { class: 'details', 'aria-label': 'Selected replica' },
    html('h2', {}, name),
    ...facts.flatMap((fact) => (fact ? html('p', {}, fact) : [])),
    ...(links.length > 0 ? [html('table', {}, html('tr', {}, ...heads), ...links)] : []),
  );
}
