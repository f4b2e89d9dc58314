/** The series of `causal-multicast`. They exist only under it. */
import type { MulticastStatus, Status } from '../core/requests.ts';
import type { Instruments, Series } from './instruments.ts';
import type { Gauges } from './status.ts';

const GAUGES: Gauges<MulticastStatus> = {
  multicast_rooted: ['Whether operations flow to and from the root.', (it) => it.rooted],
  multicast_bypassed_ancestors: ['Ancestors that the replica steps over.', (it) => it.bypassed],
  multicast_buffered_bytes: [
    'What is kept in memory for neighbours that may ask again.',
    (it) => it.bufferedBytes,
  ],
  multicast_unsettled_records: [
    'Log records that the root is not known to hold.',
    (it) => it.unsettled,
  ],
  multicast_stranded: [
    'Whether the replica has writes that wait for one which is lost.',
    (it) => it.stranded,
  ],
};

export function exposeMulticast(instruments: Instruments, status: () => Status): void {
  for (const [name, [help, read]] of Object.entries(GAUGES)) {
    const series = (): Series<number> => {
      const { multicast, buckets } = status();
      return multicast ? [[{ holds: buckets ? 'some' : 'all' }, Number(read(multicast))]] : [];
    };
    instruments.gauge(name, help, series, ['holds']);
  }
}
