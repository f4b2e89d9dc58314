/** Ports for processes that restart on the same one, or that need several in a row. */
import { randomInt } from 'node:crypto';
import { checkFree } from '../../replica/transport/listen.ts';

/** Below the range that systems hand out by themselves, so nothing takes one during a restart. */
const RANGE = { first: 12_000, size: 20_000 };
let offset = randomInt(RANGE.size);

/** The first of `count` consecutive free ports. This process never gets one twice. */
export async function freePorts(count = 1): Promise<number> {
  for (let attempt = 0; attempt < 100; attempt++) {
    const first = RANGE.first + (offset % RANGE.size);
    offset += count;
    const checks = Array.from({ length: count }, (_, index) =>
      checkFree({ host: '127.0.0.1', port: first + index }, 'a test'),
    );
    const outcomes = await Promise.allSettled(checks);
    if (outcomes.every(({ status }) => status === 'fulfilled')) return first;
  }
  throw new Error(`found no ${count} free ports in a row`);
}
