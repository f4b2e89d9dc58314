import { expect, test } from 'vitest';
import { certificatesIn, expiryFault, peerFault } from '../../crds/certificate-faults.ts';
import { groupUri } from '../../crds/credentials.ts';
import { nextAuthority, nextLeaf, nextTokens, OVERLAP_MS } from './renewal.ts';

const DAY_MS = 86_400_000;
const SUBJECT = { dnsNames: [], uri: groupUri('ns/g') };
const NOTHING = { contents: {}, changedAtMs: 0 };

const accepts = (verifier, peer) =>
  certificatesIn(verifier['ca.crt']).some((ca) =>
    certificatesIn(peer['tls.crt'])[0].verify(ca.publicKey),
  );

/** The two Secrets of a group, and every state that its pods have been given. */
function group() {
  const state = { authority: NOTHING, leaf: NOTHING, history: [] };
  const pass = async (nowMs, subject = SUBJECT) => {
    const authority = await nextAuthority(state.authority, nowMs);
    if (authority) state.authority = { contents: authority, changedAtMs: nowMs };
    const leaf = await nextLeaf(state.leaf, state.authority.contents, subject, nowMs);
    if (leaf) state.history.push((state.leaf = { contents: leaf, changedAtMs: nowMs }));
    return leaf;
  };
  return Object.assign(state, { pass });
}

test('for twelve years, the certificate is valid and accepts the one before it', async () => {
  const it = group();
  for (let nowMs = Date.now(), day = 0; day < 4400; day += 45, nowMs += 45 * DAY_MS) {
    await it.pass(nowMs);
    expect(expiryFault(it.leaf.contents, nowMs + 45 * DAY_MS)).toBeUndefined();
    expect(expiryFault(it.authority.contents, nowMs + 365 * DAY_MS)).toBeUndefined();
  }
  const states = it.history.map(({ contents }) => contents);
  expect(new Set(states.map((state) => certificatesIn(state['tls.crt'])[0].issuer)).size).toBe(3);
  expect(states.length).toBeLessThan(35);
  states.slice(1).forEach((next, at) => {
    expect([accepts(next, states[at]), accepts(states[at], next)]).toEqual([true, true]);
    expect(peerFault(next, 'ns/g')).toBeUndefined();
  });
});

test('a replaced CA is trusted, then used, then alone, with an overlap between', async () => {
  const it = group();
  const startMs = Date.now();
  const old = await it.pass(startMs);
  it.authority = NOTHING;
  expect((await it.pass(startMs))['tls.crt']).toBe(old['tls.crt']);
  expect(await it.pass(startMs + OVERLAP_MS - 1)).toBeUndefined();
  expect(accepts(old, await it.pass(startMs + OVERLAP_MS))).toBe(false);
  expect(await it.pass(startMs + 2 * OVERLAP_MS - 1)).toBeUndefined();
  expect(accepts(await it.pass(startMs + 2 * OVERLAP_MS), old)).toBe(false);
  expect(await it.pass(startMs + 9 * OVERLAP_MS)).toBeUndefined();
});

test('a certificate that is damaged, expired or for other names is replaced at once', async () => {
  const it = group();
  const nowMs = Date.now();
  const contents = await it.pass(nowMs);
  it.leaf = { contents: { ...contents, 'tls.key': 'oops' }, changedAtMs: nowMs };
  expect(peerFault(await it.pass(nowMs), 'ns/g')).toBeUndefined();
  const named = await it.pass(nowMs, { dnsNames: ['g.ns.svc'] });
  expect(certificatesIn(named['tls.crt'])[0].checkHost('g.ns.svc')).toBe('g.ns.svc');
  const lateMs = nowMs + 4000 * DAY_MS;
  expect(expiryFault(await it.pass(lateMs), lateMs)).toBeUndefined();
});

test('only tokens that are missing are generated', () => {
  const contents = nextTokens({ ...NOTHING, contents: { write: 'kept', read: ' ' } });
  const fresh = expect.stringMatching(/^[0-9a-f]{64}$/);
  expect(contents).toEqual({ write: 'kept', read: fresh, admin: fresh });
  expect(contents.read).not.toBe(contents.admin);
  expect(nextTokens({ ...NOTHING, contents })).toBeUndefined();
});
