/** A watch that outlives its connections, by resuming from the last id at any replica. */
import type { IncomingMessage } from 'node:http';
import { backoffMs, pause } from './failover.ts';
import type { Session } from './session.ts';
import { queryOf } from './steps.ts';
import type { WatchEvent, WatchOptions, WriteStep } from './types.ts';

/** Three of a replica's keep-alives. */
const SILENCE_MS = 30_000;

interface Frame {
  readonly event?: string;
  readonly data?: string;
  readonly id?: string;
}

export async function* watch(
  session: Session,
  options: WatchOptions,
): AsyncGenerator<WatchEvent, void> {
  const { bucket, type, prefix, signal } = options;
  const { failover } = session;
  let id = options.after;
  let started = false;
  for (let fruitless = 0; ; fruitless++) {
    const path = `/v1/watch${queryOf({ bucket, type, prefix, after: id })}`;
    const request = { method: 'GET', path, streaming: true } as const;
    const { response } = await session.call(request, failover.patience(options));
    for await (const frame of framesOf(response, signal)) {
      signal?.throwIfAborted();
      id = frame.id ?? id ?? '';
      if (frame.event !== 'started') fruitless = 0;
      if (frame.event === 'change') {
        const change = JSON.parse(frame.data ?? '') as { token: string; writes: WriteStep[] };
        // A change is something this client has seen, so its later reads must include it.
        session.import(change.token);
        await session.cover(failover.patience(options));
        yield { kind: 'change', id, writes: change.writes };
      } else if (frame.event === 'reset' || (frame.event === 'started' && !started)) {
        started = true;
        yield { kind: frame.event, id };
      }
    }
    await pause(backoffMs(fruitless), signal);
    failover.rotate();
  }
}

/** Ends when the stream does, for whatever reason. A frame that was cut short is dropped. */
async function* framesOf(response: IncomingMessage, signal?: AbortSignal): AsyncGenerator<Frame> {
  const end = (): void => void response.destroy();
  const chunks = response.setEncoding('utf8')[Symbol.asyncIterator]() as AsyncIterator<string>;
  signal?.addEventListener('abort', end);
  let frame: Record<string, string> = {};
  let partial = '';
  try {
    while (!signal?.aborted) {
      // Silence counts only while the caller waits: one that is slow has merely paused the stream.
      const timer = setTimeout(end, SILENCE_MS);
      const next = await chunks.next().catch(() => undefined);
      clearTimeout(timer);
      if (next === undefined || next.done) return;
      const lines = next.value.split('\n');
      lines[0] = partial + lines[0];
      partial = lines.pop() ?? '';
      for (const line of lines) {
        const colon = line.indexOf(': ');
        if (colon > 0) frame[line.slice(0, colon)] = line.slice(colon + 2);
        if (line !== '') continue;
        yield frame;
        frame = {};
      }
    }
  } finally {
    signal?.removeEventListener('abort', end);
    end();
  }
}
