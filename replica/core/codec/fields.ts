/** Combinators that let a format be declared once, for both directions and for its type. */
import { MalformedError, type Reader, type Writer } from './bytes.ts';

export interface Field<T> {
  write(writer: Writer, value: T): void;
  read(reader: Reader): T;
}

export type ValueOf<F> = F extends Field<infer T> ? T : never;

export const uint: Field<number> = { write: (w, v) => w.uint(v), read: (r) => r.uint() };
export const bigint: Field<bigint> = { write: (w, v) => w.bigint(v), read: (r) => r.bigint() };
export const text: Field<string> = { write: (w, v) => w.text(v), read: (r) => r.text() };
export const origin: Field<string> = { write: (w, v) => w.origin(v), read: (r) => r.origin() };
export const flag: Field<boolean> = { write: (w, v) => w.byte(+v), read: (r) => r.byte() !== 0 };

/** All the bytes that are left. */
export const rest: Field<Buffer> = { write: (w, v) => w.raw(v), read: (r) => r.raw(r.remaining) };

export function shortText(maxLength: number): Field<string> {
  return {
    write: text.write,
    read(reader) {
      const value = reader.text();
      if (value.length > maxLength) throw new MalformedError('a text is too long');
      return value;
    },
  };
}

export function oneOf<const T extends string>(...choices: T[]): Field<T> {
  return {
    write: (writer, value) => writer.byte(choices.indexOf(value)),
    read(reader) {
      const choice = choices[reader.byte()];
      if (choice === undefined) throw new MalformedError(`expected one of ${choices.join(', ')}`);
      return choice;
    },
  };
}

export function optional<T>(item: Field<T>): Field<T | undefined> {
  return {
    write(writer, value) {
      flag.write(writer, value !== undefined);
      if (value !== undefined) item.write(writer, value);
    },
    read: (reader) => (flag.read(reader) ? item.read(reader) : undefined),
  };
}

export function list<T>(item: Field<T>): Field<readonly T[]> {
  return {
    write(writer, values) {
      writer.uint(values.length);
      for (const value of values) item.write(writer, value);
    },
    read: (reader) => reader.list(item.read),
  };
}

/** The fields in the order of their declaration, with nothing between them. */
export function struct<Shape extends Record<string, Field<unknown>>>(
  shape: Shape,
): Field<{ readonly [Name in keyof Shape]: ValueOf<Shape[Name]> }> {
  const fields = Object.entries(shape);
  return {
    write(writer, value) {
      for (const [name, field] of fields) field.write(writer, value[name]);
    },
    read(reader) {
      const value: Record<string, unknown> = {};
      for (const [name, field] of fields) value[name] = field.read(reader);
      return value as { [Name in keyof Shape]: ValueOf<Shape[Name]> };
    },
  };
}
