/**
 * This replica's copy of its region's directory (Afonso 2018, §3.6.1). An entry's version is its
 * revision in the KV bucket. The copy outlives connections, so it serves on while NATS is down.
 */
import type { DirectoryEntry } from '../core/ports.ts';
import { isClientUrl, MAX_CLOUDLET_BUCKETS } from '../../crds/gesto-limits.ts';
import { parseAddress } from '../transport/address.ts';

const MAX_ENTRIES = 1024;
const MAX_ENTRY_BYTES = 512 * 1024;
const MAX_NAME_BYTES = 255;

/** A key is part of a subject, and a name may be any text. */
export function keyOf(name: string): string {
  return Buffer.from(name).toString('base64url');
}

export class Directory {
  readonly entries = new Map<string, DirectoryEntry>();
  readonly #revisions = new Map<string, number>();

  /** Takes one change. Whatever is not a well-formed entry counts as a removal. */
  apply(key: string, revision: number, value: Uint8Array): void {
    const name = Buffer.from(key, 'base64url').toString();
    if (keyOf(name) !== key || !isName(name)) return;
    if (revision < (this.#revisions.get(name) ?? 0)) return;
    const entry = parseEntry(value);
    if (!entry) return this.#remove(name);
    if (this.entries.size >= MAX_ENTRIES && !this.entries.has(name)) return;
    this.entries.set(name, entry);
    this.#revisions.set(name, revision);
  }

  /** NATS tells no watcher that an entry has expired, but its oldest revision shows it. */
  dropBefore(revision: number): void {
    for (const [name, held] of this.#revisions) if (held < revision) this.#remove(name);
  }

  #remove(name: string): void {
    this.entries.delete(name);
    this.#revisions.delete(name);
  }
}

function parseEntry(value: Uint8Array): DirectoryEntry | undefined {
  if (value.length > MAX_ENTRY_BYTES) return undefined;
  try {
    const fields = JSON.parse(Buffer.from(value).toString()) as Record<string, unknown>;
    const { address, url, buckets } = fields;
    if (typeof address !== 'string' || !parseAddress(address)) return undefined;
    if (typeof url !== 'string' || !isClientUrl(url)) return undefined;
    if (!Array.isArray(buckets) || buckets.length > MAX_CLOUDLET_BUCKETS) return undefined;
    return buckets.every(isName) ? { address, url, buckets } : undefined;
  } catch {
    return undefined;
  }
}

function isName(value: unknown): value is string {
  return typeof value === 'string' && value !== '' && Buffer.byteLength(value) <= MAX_NAME_BYTES;
}
