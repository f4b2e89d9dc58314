import { inspect } from 'node:util';
import { expect, it } from 'vitest';
import { parseAddress } from './address.ts';

it('reads every part of a URL, and keeps the password out of the label', () => {
  expect(parseAddress('rediss://app:p%40ss@cache.example:6380/2')).toEqual({
    label: 'Redis at cache.example:6380',
    options: {
      host: 'cache.example',
      port: 6380,
      db: 2,
      username: 'app',
      password: 'p@ss',
      tls: { servername: 'cache.example' },
    },
  });
  expect(parseAddress('redis://[::1]').options).toEqual({ host: '::1', port: 6379, db: 0 });
});

it.each([
  'hunter2',
  'http://:hunter2@cache.example',
  'redis://:hunter2@',
  'redis://:hunter2%@cache.example',
  'redis://hunter2:12/34@cache.example',
  'redis://hunter2:12#34@cache.example',
  'redis://cache.example?password=hunter2',
])('refuses %s without quoting it', (url) => {
  expect.assertions(2);
  try {
    parseAddress(url);
  } catch (error) {
    expect(String(error)).toContain('the Redis URL must look like');
    expect(inspect(error)).not.toContain('hunter2');
  }
});
