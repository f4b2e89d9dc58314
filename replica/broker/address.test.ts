import { expect, it } from 'vitest';
import { parseBrokerAddress } from './address.ts';

it.each([
  ['nats://host', { servers: ['host:4222'] }],
  ['nats://token@[::1]:1/', { servers: ['[::1]:1'], token: 'token' }],
  ['tls://me:a%2Cb@a:1, tls://b', { servers: ['a:1', 'b:4222'], user: 'me', pass: 'a,b', tls: {} }],
])('reads %s', (text, options) => {
  const label = `NATS at ${options.servers.join(', ')}`;
  expect(parseBrokerAddress(text)).toEqual({ options, label });
});

it.each([
  '',
  'host:4222',
  'http://me:secret@host',
  'nats://me:1/secret@host',
  'nats://me:1,secret@host',
  'nats://me:secret%@host',
])('refuses %j without quoting it', (text) =>
  expect(() => parseBrokerAddress(text)).toThrow(/^the NATS URL must look like(?!.*secret)/),
);
