/** Typed handles on a bucket's objects. A handle is only an address: making one sends nothing. */
import type { Session } from './session.ts';
import { queryOf, runStep } from './steps.ts';
import type { CallOptions, Json, KeysOptions, MapEdit, ObjectType } from './types.ts';
import type { SetEdit, Step, WriteOptions } from './types.ts';

export interface Handle<Value> {
  /** `undefined` if the object was never written, was deleted, or has nothing left in it. */
  get(options?: CallOptions): Promise<Value | undefined>;
  /** Removes what the replica has seen. A concurrent write survives. */
  delete(options?: WriteOptions): Promise<void>;
}

/** Of concurrent writes, the last wins. */
export interface RegisterHandle<Value = Json> extends Handle<Value> {
  set(value: Value, options?: WriteOptions): Promise<void>;
}

/** Concurrent writes are all kept, until a write that has seen them replaces them. */
export interface MultiRegisterHandle<Value = Json> extends Handle<Value[]> {
  set(value: Value, options?: WriteOptions): Promise<void>;
}

/** Reads give a `bigint` only where a `number` would not be exact. */
export interface CounterHandle extends Handle<number | bigint> {
  increment(amount?: number, options?: WriteOptions): Promise<void>;
}

/** An add wins over a concurrent removal. */
export interface SetHandle<Element = Json> extends Handle<Element[]> {
  update(edit: SetEdit<Element>, options?: WriteOptions): Promise<void>;
}

/** A write to a field wins over its concurrent removal. */
export interface MapHandle<Value = Json> extends Handle<Record<string, Value>> {
  update(edit: MapEdit<Value>, options?: WriteOptions): Promise<void>;
}

interface KeyPage {
  readonly keys: string[];
  readonly next: string | null;
}

export class Bucket {
  readonly name: string;
  private readonly session: Session;

  constructor(session: Session, name: string) {
    this.session = session;
    this.name = name;
  }

  register<Value = Json>(key: string): RegisterHandle<Value> {
    return {
      ...this.handle('registers', key),
      set: (value, options) => this.write('registers', key, { value }, options),
    };
  }

  multiRegister<Value = Json>(key: string): MultiRegisterHandle<Value> {
    return {
      ...this.handle('multi-registers', key),
      set: (value, options) => this.write('multi-registers', key, { value }, options),
    };
  }

  counter(key: string): CounterHandle {
    return {
      ...this.handle('counters', key),
      increment: (increment = 1, options) => this.write('counters', key, { increment }, options),
    };
  }

  set<Element = Json>(key: string): SetHandle<Element> {
    return {
      ...this.handle('sets', key),
      update: (edit, options) => this.write('sets', key, edit, options),
    };
  }

  map<Value = Json>(key: string): MapHandle<Value> {
    return {
      ...this.handle('maps', key),
      update: (edit, options) => this.write('maps', key, edit, options),
    };
  }

  /** In UTF-16 code unit order. Each page is a call, on a state no older than the last. */
  async *keys(type: ObjectType, options: KeysOptions = {}): AsyncGenerator<string, void> {
    const { prefix, pageSize: limit } = options;
    const route = `/v1/buckets/${encodeURIComponent(this.name)}/${type}`;
    let { after } = options;
    do {
      const request = { method: 'GET', path: route + queryOf({ prefix, after, limit }) } as const;
      const { text } = await this.session.call(request, this.session.failover.patience(options));
      const page = JSON.parse(text) as KeyPage;
      yield* page.keys;
      after = page.next ?? undefined;
    } while (after !== undefined);
  }

  private handle<Value>(type: ObjectType, key: string): Handle<Value> {
    const address = { bucket: this.name, type, key };
    return {
      get: (options) =>
        runStep(this.session, { action: 'read', ...address }, options) as Promise<Value>,
      delete: async (options) => {
        await runStep(this.session, { action: 'delete', ...address }, options);
      },
    };
  }

  private async write(
    type: ObjectType,
    key: string,
    fields: object,
    options: WriteOptions | undefined,
  ): Promise<void> {
    const step = { ...fields, action: 'write', bucket: this.name, type, key } as Step;
    await runStep(this.session, step, options);
  }
}
