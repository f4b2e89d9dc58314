import { expect, it, vi } from 'vitest';

vi.mock('node:crypto', () => ({ randomInt: () => 7 }));

it('gives no port to two processes, even if they draw the same number', async () => {
  const given = [];
  for (let copy = 0; copy < 2; copy++) {
    vi.resetModules();
    const { freePorts } = await import('./free-ports.ts');
    for (let call = 0; call < 60; call++) {
      const first = await freePorts(2);
      given.push(first, first + 1);
    }
  }
  expect(new Set(given).size).toBe(240);
});
