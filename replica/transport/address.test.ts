import { describe, expect, it } from 'vitest';
import { chooseHosts, formatAddress, isWildcard, parseAddress } from './address.ts';

describe('an address', () => {
  it.each(['10.0.0.5:7000', '[fd00::5]:1', 'shop-peers.default.svc.:65535'])('is %s', (text) => {
    expect(formatAddress(parseAddress(text)!)).toBe(text);
  });

  it.each([
    '',
    'a',
    ':1',
    'a:0',
    'a:65536',
    'a:-1',
    '::1:80',
    '[a]:1',
    'a b:1',
    '/run/a:1',
    'a\0:1',
  ])('is not %j', (text) => expect(parseAddress(text)).toBeUndefined());
});

describe('the host that peers dial', () => {
  it('is the one that is bound, unless another is advertised', () => {
    expect(chooseHosts('::1')).toEqual({ bind: '::1', dial: '::1' });
    expect(chooseHosts('0.0.0.0', 'edge-1')).toEqual({ bind: '0.0.0.0', dial: 'edge-1' });
  });

  it.each(['0.0.0.0', '::'])('is never the wildcard %s', (host) => {
    expect([host, chooseHosts(host).dial].map(isWildcard)).toEqual([true, false]);
  });

  it('widens an IPv4 wildcard if it is IPv6', () => {
    expect(chooseHosts('0.0.0.0', 'fd00::5')).toEqual({ bind: '::', dial: 'fd00::5' });
  });
});
