/** Histories written by hand. */
import type { Change, History, Jump, Run } from './history.ts';

/**
 * Each stream is words in order: `b2` shows write 2 of origin b, `b2=7` says that it is probe 7,
 * and `[a1,b2]` is a jump. `@150` after either is its time. Runs `a` and `A` are one replica's.
 */
export function historyOf(streams: Record<string, string>, rest: Partial<History> = {}): History {
  const runs = Object.entries(streams).map(([origin, words]): Run => {
    return { origin, name: origin.toLowerCase(), entries: words.split(' ').map(entryOf) };
  });
  const readings = runs.map(({ origin }) => ({ origin, probes: [] }));
  return { runs, durationMs: 2000, acknowledged: [], readings, ...rest };
}

function entryOf(word: string): Change | Jump {
  const [text = '', at = 0] = word.split('@');
  const atMs = Number(at);
  const dots = Array.from(text.matchAll(/([a-z])(\d+)/gi), ([, origin = '', sequence]) => {
    return [origin, Number(sequence)] as const;
  });
  if (text.startsWith('[')) return { atMs, shows: Object.fromEntries(dots) };
  const [origin, sequence] = dots[0] ?? ['', 0];
  const probe = text.split('=')[1];
  return { atMs, origin, sequence, payloadBytes: 100, probe: probe ? Number(probe) : undefined };
}
