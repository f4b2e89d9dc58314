import { expect, it } from 'vitest';
import { happeningsOf } from './happenings.ts';
import { Recorder, replicasAt } from './recording.ts';

const view = (name, more = {}) => ({
  name,
  region: 'r',
  state: 'ready',
  origin: name,
  links: [],
  ...more,
});
const link = (more) => ({
  links: [{ to: 'b', branch: true, synchronising: false, lagOperations: 0, ...more }],
});

it('tells joins, failures and changes apart, and takes lag for no event', () => {
  const recorder = new Recorder();
  [
    [view('a')],
    [view('a', link({ synchronising: true })), view('b')],
    [view('a', link({})), view('b')],
    [view('a', link({ lagOperations: 5 })), view('b', { origin: 'again' })],
    [view('a')],
  ].forEach((views, atMs) => recorder.replace(atMs, views));
  const told = happeningsOf(recorder.frames).map(
    (it) => `${it.atMs} ${it.kind}: ${it.replica} ${it.what}`,
  );
  expect(told).toEqual([
    '1 change: a synchronises b',
    '1 join: b joined',
    '2 change: a has a branch to b',
    '3 failure: b failed',
    '3 join: b joined',
    '4 change: a lost its link to b',
    '4 failure: b left',
  ]);
});

it('stays within its bound by forgetting old moments, never a replica', () => {
  const recorder = new Recorder(20);
  for (let atMs = 0; atMs < 500; atMs++) {
    recorder.replace(atMs, [view('quiet'), view('busy', link({ lagOperations: atMs }))]);
  }
  expect(recorder.frames.flatMap(({ changed }) => changed).length).toBeLessThanOrEqual(20);
  expect(replicasAt(recorder.frames, 498)).toEqual([
    view('quiet'),
    view('busy', link({ lagOperations: 498 })),
  ]);
});
