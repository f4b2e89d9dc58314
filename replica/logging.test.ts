import { pino } from 'pino';
import { expect, it } from 'vitest';
import { logEvents } from './logging.ts';

it('limits each kind of line by itself, and counts what it dropped', () => {
  const lines: object[] = [];
  let nowMs = 0;
  const logger = pino({}, { write: (line) => lines.push(JSON.parse(line)) });
  const observe = logEvents(logger, { nowMs: () => nowMs });
  const refuse = () => observe({ type: 'peer-refused', address: undefined, reason: 'garbage' });
  for (let count = 0; count < 100; count++) refuse();
  observe({ type: 'storage-failed', during: 'append', error: new Error('no space') });
  nowMs += 60_000;
  refuse();
  expect(lines).toMatchObject([
    ...Array(3).fill({ msg: 'peer refused', reason: 'garbage' }),
    { msg: 'storage failed', reason: 'no space' },
    { msg: 'peer refused', suppressed: 97 },
  ]);
});
