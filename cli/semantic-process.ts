/** One replica of `bench semantic`: the real one, which here can also be either baseline. */
import { parseArgs } from 'node:util';
import { SYSTEMS, type Consistency } from '../lab/semantic/systems.ts';
import { DEFAULT_TUNING } from '../replica/core/settings.ts';
import { runReplicaProcess } from '../replica/process.ts';
import { parseAddress } from '../replica/transport/address.ts';

const TEXT = { type: 'string', default: '' } as const;
const { values } = parseArgs({
  strict: false,
  options: { name: TEXT, 'data-dir': TEXT, join: TEXT, consistency: TEXT, 'log-ttl-ms': TEXT },
});
const seed = parseAddress(String(values.join));

await runReplicaProcess({
  ...SYSTEMS[values.consistency as Consistency],
  ...{ name: String(values.name), region: 'default', group: 'bench' },
  ...{ host: '127.0.0.1', advertise: undefined, httpPort: 0, peerPort: 0 },
  join: seed ? [seed] : [],
  storage: { type: 'file', directory: String(values['data-dir']) },
  tuning: { ...DEFAULT_TUNING, logTtlMs: Number(values['log-ttl-ms']) },
  logLevel: 'error',
  shutdownDelayMs: 0,
});
