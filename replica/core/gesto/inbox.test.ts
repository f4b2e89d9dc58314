import { describe, expect, it } from 'vitest';
import { VersionVector } from '../causality/vector.ts';
import { newOperation, relayOf } from '../crdt/operation.ts';
import { Inbox } from './inbox.ts';

const [GATEWAY, WRITER] = ['gatewayAAAAA', 'writerAAAAAA'];
const dot = (sequence) => ({ origin: WRITER, sequence });
const part = (marker, topic, ...entries) => ({
  ...{ marker, topic },
  entries: entries.map(([order, sequence]) => ({ order, dot: dot(sequence) })),
});
const commit = (marker, previous, topics) => ({
  marker,
  previous,
  topics,
  progress: [],
  retired: [],
});

function inboxWith(notices, payloads) {
  const inbox = new Inbox();
  for (const notice of notices) inbox.addNotice(notice);
  for (const sequence of payloads) inbox.addPayload(newOperation(dot(sequence), 0, []));
  return inbox;
}

/** For a cloudlet that listens to the topics 1 and 2. */
function next(inbox, seen = new VersionVector()) {
  const result = inbox.next(GATEWAY, seen, new Set([1, 2]));
  return typeof result === 'string' ? result : relayOf(result).operations.map((it) => it.sequence);
}

describe('a commit', () => {
  const whole = [part(5, 2, [1, 2]), part(5, 1, [0, 1], [2, 3]), commit(5, 0, [1, 2, 9])];

  it("is handed on once, in the gateway's order over all its topics", () => {
    const inbox = inboxWith(whole, [3, 2, 1]);
    expect([next(inbox), next(inbox)]).toEqual([[1, 2, 3], 'nothing new']);
  });

  it('waits whole for a payload', () => {
    const inbox = inboxWith(whole, [1, 3]);
    expect(next(inbox)).toBe('payload');
    inbox.addPayload(newOperation(dot(2), 0, []));
    expect(next(inbox)).toEqual([1, 2, 3]);
  });

  it('is not changed by notices that come twice', () => {
    expect(
      next(
        inboxWith(
          whole.flatMap((it) => [it, it]),
          [1, 2, 3],
        ),
      ),
    ).toEqual([1, 2, 3]);
  });

  it('shows that a notice for a held bucket was lost', () => {
    expect(next(inboxWith(whole.slice(1), [1, 2, 3]))).toBe('gap');
  });

  it('shows that the commit before it was lost', () => {
    expect(next(inboxWith([commit(5, 4, [])], []))).toBe('gap');
  });

  it('needs no payload for what the cloudlet already has', () => {
    const seen = new VersionVector();
    seen.advance(WRITER, 2);
    expect(next(inboxWith(whole, [3]), seen)).toEqual([3]);
  });
});
