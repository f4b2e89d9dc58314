/** The Kubernetes verbs that the operator uses. Every call has a deadline. */
import { setMaxListeners } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { withDeadline } from '../deadline.ts';
import type { Call, Connection } from './connection.ts';
import { collectionPath, KINDS, type AnyObject, type Kind, type Objects } from './kinds.ts';

const FIELD_MANAGER = 'causeway-operator';
const REQUEST_TIMEOUT_MS = 15_000;
const PAGE_SIZE = 100;
/** The server ends each watch after this long. One that outlives that has died silently. */
const WATCH_SECONDS = 25;
const WATCH_GRACE_MS = 5000;

export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status);
}

export interface Selection<K extends Kind> {
  kind: K;
  /** All namespaces if undefined. */
  namespace: string | undefined;
  selectors?: { labelSelector?: string; fieldSelector?: string };
}

export interface WatchEvent<T> {
  type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK';
  object: T;
}

type Changes = Partial<Record<'metadata' | 'spec' | 'status', object>>;
type Page<T> = { items: T[]; metadata: { resourceVersion: string; continue?: string } };

export class Api {
  readonly #connection: Pick<Connection, 'send'>;
  readonly #signal: AbortSignal;

  /** Once `signal` fires, calls in flight end and no more are made. */
  constructor(connection: Pick<Connection, 'send'>, signal: AbortSignal) {
    this.#connection = connection;
    this.#signal = signal;
    setMaxListeners(0, signal);
  }

  async get<T extends AnyObject>(like: T): Promise<T | undefined> {
    try {
      return await this.#call('GET', pathOf(like));
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  async list<K extends Kind>(
    selection: Selection<K>,
  ): Promise<{ items: Objects[K][]; resourceVersion: string }> {
    const items: Objects[K][] = [];
    for (let next = ''; ;) {
      const path = queryPath(selection, { limit: String(PAGE_SIZE), continue: next });
      const page = await this.#call<Page<Objects[K]>>('GET', path);
      items.push(...page.items.map((item) => trimmed({ ...item, kind: selection.kind })));
      if (!page.metadata.continue) return { items, resourceVersion: page.metadata.resourceVersion };
      next = page.metadata.continue;
    }
  }

  /** Resolves when the server ends the watch in good order, and rejects on anything else. */
  watch<K extends Kind>(
    selection: Selection<K>,
    resourceVersion: string,
    onEvent: (event: WatchEvent<Objects[K]>) => void,
  ): Promise<void> {
    const path = queryPath(selection, {
      watch: 'true',
      allowWatchBookmarks: 'true',
      timeoutSeconds: String(WATCH_SECONDS),
      resourceVersion,
    });
    return withDeadline(this.#signal, WATCH_SECONDS * 1000 + WATCH_GRACE_MS, async (signal) => {
      const response = await this.#open({ method: 'GET', path, signal });
      let unfinished = '';
      for await (const chunk of response.setEncoding('utf8')) {
        const lines = (unfinished + (chunk as string)).split('\n');
        unfinished = lines.pop() ?? '';
        for (const line of lines) onEvent(parseEvent(line));
      }
    });
  }

  create<T extends AnyObject>(object: T): Promise<T> {
    return this.#call(
      'POST',
      collectionPath(object.kind, object.metadata.namespace),
      typed(object),
    );
  }

  /** Fails with 409 unless the object is still at its `resourceVersion`. */
  replace<T extends AnyObject>(object: T): Promise<T> {
    return this.#call('PUT', pathOf(object), typed(object));
  }

  /** Server-side apply. Only with `force` does it take fields back from other writers. */
  apply<T extends AnyObject>(object: T, force: boolean): Promise<T> {
    const path = `${pathOf(object)}?fieldManager=${FIELD_MANAGER}&force=${force}`;
    return this.#call('PATCH', path, typed(object), 'application/apply-patch+yaml');
  }

  /** A merge patch that fails with 409 if the object has changed since it was read. */
  patch<T extends AnyObject>(object: T, changes: Changes, subresource?: 'status'): Promise<T> {
    const path = subresource ? `${pathOf(object)}/${subresource}` : pathOf(object);
    const { resourceVersion } = object.metadata;
    const body = { ...changes, metadata: { ...changes.metadata, resourceVersion } };
    return this.#call('PATCH', path, body, 'application/merge-patch+json');
  }

  /** Deletes this very object, never a successor of the same name. False if it was gone. */
  async delete(object: AnyObject): Promise<boolean> {
    try {
      await this.#call('DELETE', pathOf(object), { preconditions: { uid: object.metadata.uid } });
      return true;
    } catch (error) {
      if (hasStatus(error, 404, 409)) return false;
      throw error;
    }
  }

  #call<T>(method: string, path: string, body?: object, contentType?: string): Promise<T> {
    return withDeadline(this.#signal, REQUEST_TIMEOUT_MS, async (signal) => {
      const response = await this.#open({ method, path, body, contentType, signal });
      return trimmed(JSON.parse(await text(response)) as T);
    });
  }

  async #open(call: Call): Promise<IncomingMessage> {
    const response = await this.#connection.send(call);
    const status = response.statusCode ?? 0;
    if (status < 300) return response;
    const body = await text(response);
    const isJson = response.headers['content-type']?.includes('json');
    throw new ApiError(status, isJson ? (JSON.parse(body) as Error).message : body.trim());
  }
}

function parseEvent<T>(line: string): WatchEvent<T> {
  const event = JSON.parse(line) as
    WatchEvent<T> | { type: 'ERROR'; object: { code: number; message: string } };
  if (event.type === 'ERROR') throw new ApiError(event.object.code, event.object.message);
  return { type: event.type, object: trimmed(event.object) };
}

/** Field ownership is about half of an object's size, and the operator never reads it. */
function trimmed<T>(object: T): T {
  delete (object as Partial<AnyObject>).metadata?.managedFields;
  return object;
}

function typed(object: AnyObject): object {
  return { ...object, apiVersion: KINDS[object.kind].apiVersion };
}

function pathOf({ kind, metadata }: AnyObject): string {
  return `${collectionPath(kind, metadata.namespace)}/${encodeURIComponent(metadata.name)}`;
}

function queryPath(selection: Selection<Kind>, query: Record<string, string>): string {
  const search = new URLSearchParams({ ...selection.selectors, ...query });
  return `${collectionPath(selection.kind, selection.namespace)}?${search}`;
}
