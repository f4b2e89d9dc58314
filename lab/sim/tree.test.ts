import { expect, test, vi } from 'vitest';
import { DEFAULT_TUNING } from '../../replica/core/settings.ts';
import { addressOf, World } from './world.ts';

vi.setConfig({ testTimeout: 180_000 });

/** Replicas that start at once, and all join through the first. */
function start(size, shape, { seed = 1, regions = 1, protocol = 'eco-sync-tree' } = {}) {
  const clear = { delayMs: 0.1, jitterMs: 0, lossPercent: 0, cut: false };
  const world = new World({
    seed,
    protocol,
    tuning: DEFAULT_TUNING,
    shape: (from, to) => ({ ...clear, ...shape(from.index, to.index) }),
  });
  for (let index = 0; index < size; index++) {
    world.add(`r${index}`, { region: `region${index % regions}`, index }, [addressOf(0)]).start();
  }
  world.scheduler.runFor(10_000);
  return world;
}

const onALine = (from, to) => ({ delayMs: 2 + 5 * Math.abs(from - to) });
const statuses = (world) => world.running.map((host) => host.replica.status());
const roots = (world) => [...new Set(statuses(world).map(({ root }) => root))];
const branches = (world) =>
  statuses(world).flatMap(({ region, links }) =>
    links.filter(({ branch }) => branch).map((link) => ({ crosses: link.region !== region })),
  );
const write = (host, key, sizeBytes) => {
  const value = JSON.stringify('.'.repeat(sizeBytes));
  const steps = [{ bucket: 'b', type: 'registers', key, action: 'assign', value }];
  host.execute({ steps }, undefined, () => {});
};

function record(world, ...types) {
  const events = [];
  world.observers.push((host, event) => types.includes(event.type) && events.push([host, event]));
  return events;
}

function expectTree(world) {
  expect(roots(world)).toHaveLength(1);
  expect(branches(world)).toHaveLength(2 * (world.running.length - 1));
}

test('the root moves to the middle, and a neighbour succeeds it', () => {
  const world = start(15, onALine);
  expectTree(world);
  const index = () => Number(roots(world)[0].slice(1));
  expect(Math.abs(index() - 7)).toBeLessThanOrEqual(2);
  world.hosts[index()].kill(true);
  world.scheduler.runFor(5000);
  expectTree(world);
  expect(Math.abs(index() - 7)).toBeLessThanOrEqual(2);
});

test('a replica that was cut off deposes nobody', () => {
  const world = start(10, onALine);
  const [before, loner] = [roots(world), world.hosts[9]];
  const changes = record(world, 'root-changed');
  world.network.blocked = (...ends) => ends.includes(loner.settings.address);
  world.scheduler.runFor(6000);
  expect(loner.replica.status().root).toBe(loner.name);
  world.network.blocked = () => false;
  world.scheduler.runFor(20_000);
  expectTree(world);
  expect(roots(world)).toEqual(before);
  expect(changes.filter(([host]) => host !== loner)).toEqual([]);
});

test('jitter as large as the delay moves no link, branch or root', () => {
  const world = start(15, () => ({ delayMs: 8, jitterMs: 8 }));
  const changes = record(world, 'link-up', 'branch-up', 'root-changed');
  world.scheduler.runFor(40_000);
  expectTree(world);
  expect(changes.map(([, event]) => event.type)).toEqual([]);
});

test.each([1, 2, 3, 4])('each of three small regions has one gateway (seed %i)', (seed) => {
  const world = start(9, () => ({}), { seed, regions: 3 });
  expectTree(world);
  expect(branches(world).filter(({ crosses }) => crosses)).toHaveLength(2 * 2);
});

test('a backlog that holds up the beacons is still sent only once', () => {
  const world = start(3, () => ({ delayMs: 10, bitsPerSecond: 1e6 }));
  for (let key = 0; key < 20; key++) write(world.hosts[0], `k${key}`, 100_000);
  world.scheduler.runFor(100);
  expect(world.converge(120_000)).toBe(true);
  const sent = record(world, 'sent');
  world.add('late', { region: 'region0', index: 3 }, [addressOf(0)]).start();
  expect(world.converge(120_000)).toBe(true);
  const bytes = sent.reduce((sum, [, event]) => sum + event.sizeBytes, 0);
  expect(bytes).toBeLessThan(1.2 * 20 * 100_000);
});

test('causal Plumtree prunes by its data, and mends a gap with no further write', () => {
  const world = start(10, onALine, { protocol: 'causal-plumtree' });
  for (let key = 0; key < 5; key++) {
    write(world.hosts[0], `k${key}`, 10);
    world.scheduler.runFor(2000);
  }
  expect(branches(world)).toHaveLength(2 * 9);
  const degree = (host) => host.replica.status().links.filter(({ branch }) => branch).length;
  const [hub] = world.hosts.slice(1).sort((a, b) => degree(b) - degree(a));
  hub.kill(true);
  write(world.hosts[0], 'last', 10);
  world.scheduler.runFor(500);
  expect(world.checker.level).toBe(false);
  expect(world.converge(20_000)).toBe(true);
});
