/** Changes as server-sent events. Nothing queues: a slow reader pauses its place in the log. */
import { OBJECT_TYPES } from '../core/requests.ts';
import type { Change, Step, Store, Watch, WatchSink, Write } from '../core/requests.ts';
import { whenOver } from './body.ts';
import type { Exchange, Route } from './exchange.ts';
import { execute } from './execute.ts';
import { asBucket, asOneOf, asText } from './fields.ts';
import { SMALL_BYTES, type Capacity } from './limits.ts';
import { Problem, refused } from './problem.ts';
import { writeText } from './steps.ts';

type Filter = (write: Write) => boolean;

export class Watches implements Route {
  readonly method = 'GET';
  readonly path = '/v1/watch';
  readonly access = 'read';
  private readonly store: Store;
  private readonly capacity: Capacity;
  private readonly streams = new Set<EventStream>();

  constructor(store: Store, capacity: Capacity) {
    this.store = store;
    this.capacity = capacity;
  }

  handle(exchange: Exchange): void {
    const query = exchange.query(['bucket', 'type', 'prefix', 'after']);
    const filter = filterOf(query);
    // An EventSource reconnects to its first URL, so the header is the later of the two.
    const lastEventId = exchange.header('last-event-id');
    const afterId = lastEventId || query.after || undefined;
    const { bucket } = query;
    const held = (): boolean => !bucket || (this.store.status().buckets?.includes(bucket) ?? true);
    execute(this.store, exchange, bucket ? [probeOf(bucket)] : [], ({ token }) => {
      this.checkRoom(exchange);
      const stream = new EventStream(exchange, filter, token, held);
      const watch = this.store.watch(afterId, stream);
      if (!watch.ok) throw refused(watch, lastEventId ? 'Last-Event-ID' : 'after');
      stream.follow(watch, this.capacity.keepAliveMs);
      this.streams.add(stream);
      whenOver(exchange.response, () => this.streams.delete(stream));
    });
  }

  endAll(): void {
    for (const stream of this.streams) stream.end();
  }

  private checkRoom(exchange: Exchange): void {
    if (exchange.shared.closing) throw new Problem('not-ready', 'the replica is stopping');
    const limit = this.capacity.watchers;
    if (this.streams.size < limit) return;
    throw new Problem('overloaded', `the limit of ${limit} watchers is reached`, { limit });
  }
}

/** Has a partial replica that lacks the bucket say where it is. */
function probeOf(bucket: string): Step {
  return { action: 'list', bucket, type: 'registers', prefix: '', limit: 1 };
}

function filterOf(query: Record<string, string | undefined>): Filter {
  const bucket = query.bucket === undefined ? undefined : asBucket(query.bucket, 'bucket');
  const type = query.type === undefined ? undefined : asOneOf(query.type, 'type', OBJECT_TYPES);
  const prefix = asText(query.prefix ?? '', 'prefix');
  return (write) =>
    (bucket === undefined || write.bucket === bucket) &&
    (type === undefined || write.type === type) &&
    write.key.startsWith(prefix);
}

class EventStream implements WatchSink {
  private readonly exchange: Exchange;
  private readonly filter: Filter;
  private readonly token: string;
  private readonly held: () => boolean;
  /** The latest id that the client has not been sent, because its change was filtered out. */
  private unsentId: string | undefined;
  private chargedBytes = 0;
  private ended = false;

  constructor(exchange: Exchange, filter: Filter, token: string, held: () => boolean) {
    this.exchange = exchange;
    this.filter = filter;
    this.token = token;
    this.held = held;
  }

  follow(watch: Watch, keepAliveMs: number): void {
    const { request, response } = this.exchange;
    const timer = setInterval(() => this.keepAlive(), keepAliveMs);
    response.on('drain', () => {
      this.releaseBudget();
      watch.resume();
    });
    whenOver(response, () => {
      this.ended = true;
      clearInterval(timer);
      this.releaseBudget();
      watch.close();
    });
    if (request.method === 'HEAD') this.end();
  }

  started(id: string): void {
    this.open();
    this.send(`retry: 1000\nevent: started\ndata: {}\n`, id);
  }

  change({ id, token, writes }: Change): boolean {
    const wanted = writes.filter(this.filter).map(writeText);
    if (wanted.length === 0) {
      this.unsentId = id ?? this.unsentId;
      return !this.ended;
    }
    const data = `{"token":${JSON.stringify(token)},"writes":[${wanted.join(',')}]}`;
    return this.send(`event: change\ndata: ${data}\n`, id ?? this.unsentId);
  }

  reset(id: string): void {
    this.send('event: reset\ndata: {}\n', id);
    // Dropping a bucket resets every watch. The client's next request is told where it went.
    if (!this.held()) this.end();
  }

  end(): void {
    const { response } = this.exchange;
    if (this.ended) return;
    this.open();
    this.ended = true;
    if (response.writableNeedDrain) response.destroy();
    else response.end();
  }

  private open(): void {
    if (this.exchange.response.headersSent) return;
    this.exchange.head(200, {
      'content-type': 'text/event-stream',
      'cache-control': 'no-store',
      'causal-token': this.token,
      'x-accel-buffering': 'no',
      connection: 'close',
    });
  }

  /** A client that has stopped reading is sent nothing, so that its connection times out. */
  private keepAlive(): void {
    const { response } = this.exchange;
    if (response.headersSent && !response.writableNeedDrain) {
      this.send(': keep-alive\n', this.unsentId);
    }
  }

  private send(fields: string, id: string | undefined): boolean {
    if (this.ended) return false;
    const { response, shared } = this.exchange;
    const large = fields.length > SMALL_BYTES;
    if (large && shared.answers.spent) {
      // The client resumes from its last id, and loses nothing.
      this.end();
      return false;
    }
    this.unsentId = undefined;
    const flowing = response.write(id === undefined ? `${fields}\n` : `${fields}id: ${id}\n\n`);
    if (large && !flowing) {
      shared.answers.take(fields.length);
      this.chargedBytes += fields.length;
    }
    return flowing;
  }

  private releaseBudget(): void {
    this.exchange.shared.answers.release(this.chargedBytes);
    this.chargedBytes = 0;
  }
}
