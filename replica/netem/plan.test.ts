import { describe, expect, it } from 'vitest';
import { parsePlan } from './plan.ts';
import { changeRules } from './rules.ts';
import { Shaper } from './shaper.ts';

const planOf = (...links) => parsePlan(JSON.stringify(links));
const to = (last, delayMs = 10) => ({ address: `10.0.0.${last}:7000`, delayMs });

describe('a plan', () => {
  it.each([
    [{ address: 'example.test:7000' }, 'address'],
    [{ address: '10.0.0.1\nqdisc:7000' }, 'address'],
    [{ address: '[fe80::1%eth0]:7000' }, 'address'],
    [{ ...to(1), delayMs: '1ms' }, 'delayMs'],
    [{ ...to(1), lossPercent: 101 }, 'lossPercent'],
  ])('is refused for %j', (link, field) => {
    expect(() => planOf(link)).toThrow(`plan.0.${field}`);
  });

  it('is for a device with a plain name', () => {
    expect(() => new Shaper('eth0 root')).toThrow('not the name of a network device');
  });

  it('leaves alone the destinations that do not change, and reuses the slots of others', () => {
    const { rules } = changeRules('eth0', new Map(), planOf(to(1), to(2), to(3)));
    expect(changeRules('eth0', rules, planOf(to(3), to(2), to(1))).commands).toEqual([]);
    const next = changeRules('eth0', rules, planOf(to(4), to(5), to(2), to(3, 20)));
    expect([...next.rules.values()].map(({ slot }) => slot)).toEqual([3, 4, 2, 5]);
    expect(next.commands.filter((it) => /1:[34]\b/.test(it))).toEqual([
      expect.stringMatching(/^qdisc change .* parent 1:4 .* delay 20000us/),
    ]);
  });
});
