import { expect, test } from 'vitest';
import { Ancestry } from './ancestry.ts';

const clock = { nowMs: () => 0 };

test('follows a parent that has moved, and ignores a line that leads back here', () => {
  const ancestry = new Ancestry(['parent'], 'self', 1, clock);
  ancestry.learn('parent', ['middle', 'root']);
  expect(ancestry.addresses).toEqual(['parent', 'middle', 'root']);
  ancestry.learn('parent', ['root']);
  expect(ancestry.addresses).toEqual(['parent', 'root']);
  ancestry.learn('parent', ['self', 'other', 'root']);
  expect(ancestry.addresses).toEqual(['parent']);
});
