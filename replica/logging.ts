/** One JSON line on standard output for each event that a person may want to know of. */
import { destination, pino, stdTimeFunctions, type Level, type Logger } from 'pino';
import type { Observer, ReplicaEvent } from './core/events.ts';
import type { Clock, Peer } from './core/ports.ts';

const MAX_UNWRITTEN_BYTES = 1024 * 1024;
const WINDOW_MS = 10_000;
/** Lines of one kind in one window. Peers and failing disks set the pace of most events. */
const LINES_PER_WINDOW: Partial<Record<Level, number>> = { debug: 200, info: 30 };
const PROBLEMS_PER_WINDOW = 3;

export function createLogger(replica: string, level: Level): Logger {
  const output = destination({ sync: true, maxLength: MAX_UNWRITTEN_BYTES });
  // Output that cannot be written, as on a full disk, is no reason to stop serving.
  output.on('error', () => undefined);
  const formatters = { level: (label: string) => ({ level: label }) };
  return pino(
    { level, base: { replica }, formatters, timestamp: stdTimeFunctions.isoTime },
    output,
  );
}

type Line = [level: Level, message: string, fields?: object];

/** A line that follows dropped ones of its kind counts them in `suppressed`. */
export function logEvents(logger: Logger, clock: Pick<Clock, 'nowMs'>): Observer {
  const windows = new Map<string, { endMs: number; lines: number; suppressed: number }>();
  return (event) => {
    const line = lineFor(event);
    if (!line || !logger.isLevelEnabled(line[0])) return;
    const [level, message, fields] = line;
    const nowMs = clock.nowMs();
    let window = windows.get(message);
    if (!window || nowMs >= window.endMs) {
      window = { endMs: nowMs + WINDOW_MS, lines: 0, suppressed: window?.suppressed ?? 0 };
      windows.set(message, window);
    }
    if (++window.lines > (LINES_PER_WINDOW[level] ?? PROBLEMS_PER_WINDOW)) {
      window.suppressed++;
      return;
    }
    logger[level]({ ...fields, suppressed: window.suppressed || undefined }, message);
    window.suppressed = 0;
  };
}

function lineFor(event: ReplicaEvent): Line | undefined {
  switch (event.type) {
    case 'ready':
      return ['info', 'ready'];
    case 'link-up':
      return ['info', 'link up', about(event.peer)];
    case 'link-down':
      return ['info', 'link down', { ...about(event.peer), reason: event.reason }];
    case 'peer-refused':
      return ['warn', 'peer refused', { address: event.address, reason: event.reason }];
    case 'operation-refused':
      return ['warn', 'operation refused', { reason: event.reason }];
    case 'merged':
      return ['info', "merged a peer's state", about(event.peer)];
    case 'root-changed':
      return ['info', 'root changed', { root: event.root }];
    case 'branch-up':
      return ['debug', 'branch up', about(event.peer)];
    case 'branch-down':
      return ['debug', 'branch down', about(event.peer)];
    case 'sync-finished': {
      const { peer, durationMs, withState } = event;
      return ['debug', 'synchronised', { ...about(peer), durationMs, withState }];
    }
    case 'snapshot-saved':
      return ['debug', 'snapshot saved', { sizeBytes: event.sizeBytes }];
    case 'log-collected':
      return ['debug', 'log collected', { first: event.first }];
    case 'storage-failed':
      return ['error', 'storage failed', { during: event.during, reason: event.error.message }];
    case 'storage-recovered':
      return ['warn', 'storage recovered'];
    default:
      return undefined;
  }
}

function about({ name, region, address }: Peer): object {
  return { peer: name, peerRegion: region, address };
}
