/** Gauges, read from the replica's status. A link's series therefore end with the link. */
import type { LinkStatus, Status } from '../core/requests.ts';
import type { Instruments, Series } from './instruments.ts';

export type Gauges<Source> = Record<
  string,
  [help: string, read: (from: Source) => number | boolean]
>;

const OF_REPLICA: Gauges<Status> = {
  ready: ['Whether the replica has caught up and is not draining.', (it) => it.ready],
  writable: ['Whether the replica takes writes.', (it) => it.writable],
  tree_root: ["Whether the replica is the tree's root.", (it) => it.root === it.name],
  entries: ['Registers, counters, set elements and map fields held.', (it) => it.entries],
  live_origins: ['Origins that a synchronisation names.', (it) => it.origins.live],
  known_origins: ['Origins that ever wrote.', (it) => it.origins.known],
  log_size_bytes: ['Size of the operations in the log.', (it) => it.log.sizeBytes],
  log_records: ['Operations in the log.', (it) => it.log.end - it.log.first],
  snapshot_size_bytes: ['Size of the last snapshot.', (it) => it.snapshotBytes],
};

const OF_LINK: Gauges<LinkStatus> = {
  link_branch: ['Whether the replica sends operations on the link.', (it) => it.branch],
  link_synchronising: ['Whether the link is being synchronised.', (it) => it.synchronising],
  link_lag_operations: ['Log records that the link has yet to pass.', (it) => it.lagOperations],
  link_round_trip_seconds: [
    "The link's measured round trip.",
    (it) => (it.roundTripMs ?? NaN) / 1000,
  ],
};

export function exposeStatus(instruments: Instruments, status: () => Status): void {
  const info = (): Series<number> => {
    const { name, region, group, protocol } = status();
    return [[{ name, region, group, protocol }, 1]];
  };
  const infoLabels = ['name', 'region', 'group', 'protocol'];
  instruments.gauge('replica_info', 'Who this replica is. Always 1.', info, infoLabels);

  const peersHelp = 'Peers that are sent operations (eager), only linked (lazy) or only known.';
  instruments.gauge('peers', peersHelp, () => peersOf(status()), ['state']);

  for (const [name, [help, read]] of Object.entries(OF_REPLICA)) {
    instruments.gauge(name, help, () => Number(read(status())));
  }
  for (const [name, [help, read]] of Object.entries(OF_LINK)) {
    const measured = (): Series<number> =>
      status().links.flatMap((link) => {
        const value = Number(read(link));
        return Number.isNaN(value) ? [] : [[{ peer: link.name, peer_region: link.region }, value]];
      });
    instruments.gauge(name, help, measured, ['peer', 'peer_region']);
  }
}

function peersOf({ links, passivePeers }: Status): Series<number> {
  const eager = links.filter((link) => link.branch).length;
  return [
    [{ state: 'eager' }, eager],
    [{ state: 'lazy' }, links.length - eager],
    [{ state: 'passive' }, passivePeers],
  ];
}
