import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { program, requires } from '../e2e/kit/requires.ts';
import { serve } from '../replica/api/api.testkit.ts';
import { connect } from './relay.testkit.ts';

/** One PEM text with a new key and its self-signed certificate. */
function selfSigned() {
  const options =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=replica ' +
    '-addext subjectAltName=IP:127.0.0.1';
  return execFileSync('openssl', options.split(' '), { encoding: 'utf8', stdio: 'pipe' });
}

describe.runIf(requires(program('openssl')))('over TLS', () => {
  it('a client writes to a replica that its authority signed, and to no other', async () => {
    const pem = selfSigned();
    const { url, api } = await serve({ tls: { key: pem, cert: pem } });
    expect(url).toMatch(/^https:/);
    const counter = connect(url, { ca: pem }).bucket('b').counter('k');
    await counter.increment();
    expect(await counter.get()).toBe(1);

    const renewed = selfSigned();
    api.server.setSecureContext({ key: renewed, cert: renewed });
    const write = (ca, timeoutMs) =>
      connect(url, { ca, timeoutMs }).bucket('b').register('k').set(1);
    await expect(write(pem, 500)).rejects.toMatchObject({ name: 'UnavailableError' });
    await write(renewed);
  });
});
