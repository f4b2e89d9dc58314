/** The primitives of the wire and disk formats: varints, texts and origins. */
import { ORIGIN_BYTES, readOrigin, writeOrigin } from './origins.ts';

/** Bytes that no replica would have written. */
export class MalformedError extends Error {
  override readonly name = 'MalformedError';
}

const MAX_UINT_BYTES = 8;
const MAX_BIGINT_BYTES = 20;

export function uintSize(value: number): number {
  let size = 1;
  for (; value >= 0x80; value = Math.floor(value / 0x80)) size++;
  return size;
}

export class Writer {
  #buffer: Buffer;
  #length = 0;

  constructor(capacityBytes = 64) {
    this.#buffer = Buffer.allocUnsafe(capacityBytes);
  }

  get length(): number {
    return this.#length;
  }

  byte(value: number): this {
    this.#reserve(1);
    this.#buffer[this.#length++] = value;
    return this;
  }

  /** A safe, non-negative integer as LEB128. Arithmetic, because bit shifts stop at 32 bits. */
  uint(value: number): this {
    this.#reserve(MAX_UINT_BYTES);
    for (; value >= 0x80; value = Math.floor(value / 0x80)) {
      this.#buffer[this.#length++] = (value % 0x80) | 0x80;
    }
    this.#buffer[this.#length++] = value;
    return this;
  }

  /** A signed integer, zigzag-encoded. */
  bigint(value: bigint): this {
    let rest = value < 0n ? -2n * value - 1n : 2n * value;
    for (; rest >= 0x80n; rest >>= 7n) this.byte(Number(rest & 0x7fn) | 0x80);
    return this.byte(Number(rest));
  }

  text(value: string): this {
    const size = Buffer.byteLength(value);
    this.uint(size).#reserve(size);
    this.#length += this.#buffer.write(value, this.#length);
    return this;
  }

  origin(value: string): this {
    this.#reserve(ORIGIN_BYTES);
    writeOrigin(this.#buffer, this.#length, value);
    this.#length += ORIGIN_BYTES;
    return this;
  }

  raw(bytes: Buffer): this {
    this.#reserve(bytes.length);
    this.#buffer.set(bytes, this.#length);
    this.#length += bytes.length;
    return this;
  }

  finish(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  #reserve(size: number): void {
    if (this.#length + size <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(2 * this.#buffer.length, this.#length + size + 16));
    this.#buffer.copy(larger, 0, 0, this.#length);
    this.#buffer = larger;
  }
}

/** Reads what `Writer` wrote, and throws nothing but `MalformedError` whatever the input. */
export class Reader {
  readonly #buffer: Buffer;
  #offset = 0;

  constructor(buffer: Buffer) {
    this.#buffer = buffer;
  }

  get remaining(): number {
    return this.#buffer.length - this.#offset;
  }

  byte(): number {
    const value = this.#buffer[this.#offset++];
    if (value === undefined) throw new MalformedError('the data ends early');
    return value;
  }

  uint(): number {
    let value = 0;
    for (let size = 0, scale = 1; size < MAX_UINT_BYTES; size++, scale *= 0x80) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80 && value <= Number.MAX_SAFE_INTEGER) return value;
    }
    throw new MalformedError('an integer is too large');
  }

  bigint(): bigint {
    let value = 0n;
    for (let size = 0; size < MAX_BIGINT_BYTES; size++) {
      const byte = this.byte();
      value |= BigInt(byte & 0x7f) << BigInt(7 * size);
      if (byte < 0x80) return value & 1n ? -(value + 1n) / 2n : value / 2n;
    }
    throw new MalformedError('an integer is too large');
  }

  text(): string {
    const start = this.#skip(this.uint());
    return this.#buffer.toString('utf8', start, this.#offset);
  }

  origin(): string {
    return readOrigin(this.#buffer, this.#skip(ORIGIN_BYTES));
  }

  raw(size: number): Buffer {
    const start = this.#skip(size);
    return this.#buffer.subarray(start, this.#offset);
  }

  /** A count, then that many items. Every item takes a byte, which bounds the allocation. */
  list<T>(item: (reader: Reader, index: number) => T): T[] {
    const count = this.uint();
    if (count > this.remaining) throw new MalformedError('a list is longer than its data');
    const items = new Array<T>(count);
    for (let index = 0; index < count; index++) items[index] = item(this, index);
    return items;
  }

  #skip(size: number): number {
    if (size > this.remaining) throw new MalformedError('the data ends early');
    this.#offset += size;
    return this.#offset - size;
  }
}
