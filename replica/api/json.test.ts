import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { elementText, parseBody, valueText } from './json.ts';

const parse = (text) => parseBody(Buffer.from(text));
const problem = (code, field) =>
  expect.objectContaining({ code, body: expect.stringContaining(JSON.stringify(field)) });

describe('numbers', () => {
  it.each([
    '0.1',
    '1e3',
    '1E+3',
    '-0.0',
    '0e999',
    '1.50000000000000000000',
    '9007199254740992',
    '100000000000000000000000',
    '0.30000000000000004',
    '5e-324',
    '1.7976931348623157e308',
  ])('keeps %s', (literal) => {
    expect(parse(`[${literal}]`)).toEqual([Number(literal)]);
  });

  it.each([
    '9007199254740993',
    '-9007199254740993',
    '18446744073709551616',
    '0.10000000000000001',
    '3.141592653589793238',
    '1e999',
    '1e-999',
    '4e-324',
  ])('refuses %s, and says where it is', (literal) => {
    const body = `{"value": {"a,:[": "{", "ids": [1, {}, ${literal}]}}`;
    expect(() => parse(body)).toThrow(problem('inexact-number', 'value.ids[2]'));
  });

  it('does not look for numbers inside strings', () => {
    const value = ['\\', '"1e999', '\\"9007199254740993'];
    expect(parse(JSON.stringify(value))).toEqual(value);
  });

  it('accepts an integer exactly when it reads back unchanged', () => {
    const agrees = (integer) => {
      const text = String(integer);
      if (String(Number(text)) === text) expect(parse(text)).toBe(Number(text));
      else expect(() => parse(text)).toThrow(problem('inexact-number', 'body'));
    };
    fc.assert(fc.property(fc.bigInt(-(2n ** 56n), 2n ** 56n), agrees), { seed: 1 });
  });
});

describe('structure', () => {
  it('gives back whatever JSON.stringify wrote', () => {
    const survives = (value) => {
      const text = JSON.stringify(value);
      expect(valueText(parse(JSON.stringify(value, null, 1))!, 'value')).toBe(text);
    };
    fc.assert(fc.property(fc.jsonValue({ stringUnit: 'binary' }), survives), { seed: 2 });
  });

  it('refuses a member that would hide another, however it is spelt', () => {
    expect(() => parse('{"set": {"a": 1, "\\u0061": 2}}')).toThrow(
      problem('invalid-field', 'set.a'),
    );
  });

  it('refuses a million levels without running out of stack', () => {
    const body = `{"value": ${'['.repeat(1e6)}${']'.repeat(1e6)}}`;
    expect(() => parse(body)).toThrow(problem('limit-exceeded', 'value'));
  });

  it('writes equal set elements as one text', () => {
    const element = parse('{"b": [1.0, -0, "\\u00e9"], "10": 1e2, "9": {}, "__proto__": null}')!;
    expect(elementText(element, 'add[0]')).toBe('{"10":100,"9":{},"__proto__":null,"b":[1,0,"é"]}');
  });
});
