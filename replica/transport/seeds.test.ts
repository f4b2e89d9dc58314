import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { Seeds } from './seeds.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function seedsOf(host: string, resolve: () => Promise<string[]>, ownHost = '10.0.0.9') {
  const warn = vi.fn();
  return { seeds: new Seeds({ join: [{ host, port: 7 }], ownHost, warn, resolve }), warn };
}

describe('seeds', () => {
  it('follow every address of a name, and keep the last good answer', async () => {
    const resolve = vi.fn().mockResolvedValue(['10.0.0.2', '10.0.0.1']);
    const { seeds, warn } = seedsOf('peers', resolve);
    await seeds.start();
    expect(seeds.addresses).toEqual(['10.0.0.1:7', '10.0.0.2:7']);

    const changed = vi.fn();
    seeds.follow(changed);
    resolve.mockResolvedValueOnce(['10.0.0.3']).mockRejectedValue(new Error('no answer'));
    await vi.advanceTimersByTimeAsync(20_000);
    expect(changed).toHaveBeenLastCalledWith(['10.0.0.3:7']);
    expect(warn).toHaveBeenCalledOnce();
  });

  it('keep a name with no answer, and do not dial it until there is one', async () => {
    const resolve = vi.fn().mockRejectedValue(new Error('no such name'));
    const { seeds } = seedsOf('localhost', resolve);
    await seeds.start();
    expect(seeds.addresses).toEqual(['localhost:7']);

    const dial = vi.fn();
    const listener = { data: vi.fn(), closed: vi.fn() };
    seeds.guard({ dial }).dial('localhost:7', listener);
    resolve.mockResolvedValue(['127.0.0.1']);
    await vi.advanceTimersByTimeAsync(1000);
    expect(listener.closed).toHaveBeenCalledOnce();
    expect(dial).not.toHaveBeenCalled();
    seeds.guard({ dial }).dial('localhost:7', listener);
    expect(dial).toHaveBeenCalledOnce();
  });

  it('do not wait for a resolver that hangs', async () => {
    const { seeds } = seedsOf('peers', () => new Promise(() => undefined));
    await Promise.all([seeds.start(), vi.advanceTimersByTimeAsync(5000)]);
    expect(seeds.addresses).toEqual(['peers:7']);
  });

  it.each([
    [['::1', '127.0.0.1'], '127.0.0.1', 'name:7'],
    [['fd00::1', '10.0.0.1'], '10.0.0.9', '10.0.0.1:7'],
    [['fd00::1', '10.0.0.1'], 'fd00::9', '[fd00::1]:7'],
    [['fd00::1'], '10.0.0.9', '[fd00::1]:7'],
  ])('count the host at %j once, seen from %s', async (hosts, ownHost, expected) => {
    const { seeds } = seedsOf('name', async () => hosts, ownHost);
    await seeds.start();
    expect(seeds.addresses).toEqual([expected]);
  });
});
