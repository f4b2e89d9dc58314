import { expect, test } from 'vitest';
import { Group, increment } from './group.testkit.ts';

function drain(group, host, staying?) {
  const answers = [];
  host.replica.drain(staying, (drained) => answers.push(drained));
  group.run(8000);
  return answers;
}

test('succeeds only once a staying replica holds every write', () => {
  const group = new Group(3);
  const [, b, c] = group.hosts;
  group.partition(b, c);
  group.write(c, increment());
  expect(drain(group, c, ['r0'])).toEqual([false]);
  expect(group.ask(c, [increment()])).toMatchObject({ kind: 'read-only' });
  group.partition();
  group.run(30_000);
  expect(drain(group, c, ['r0'])).toEqual([true]);
  c.replica.undrain();
  expect(group.ask(c, [increment()]).ok).toBe(true);
});
