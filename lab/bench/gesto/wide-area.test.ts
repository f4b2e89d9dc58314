import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { systemClock } from '../../../replica/clock.ts';
import { DelayLine } from '../../../replica/transport/delay-line.ts';
import { SlowPath } from './wide-area.ts';

it('delays both directions of a connection that is already open', async () => {
  const echo = createServer((socket) => socket.on('error', () => {}).pipe(socket));
  await once(echo.listen(0, '127.0.0.1'), 'listening');
  const path = new SlowPath((deliver) => new DelayLine(systemClock, Math.random, deliver));
  const socket = connect(await path.leadTo(echo.address().port), '127.0.0.1');
  onTestFinished(() => void [socket.destroy(), path.close(), echo.close()]);
  socket.write('open');
  await once(socket, 'data');

  path.setDelay(30);
  const startMs = performance.now();
  socket.write('late');
  expect(String(await once(socket, 'data'))).toBe('late');
  expect(performance.now() - startMs).toBeGreaterThan(58);
});
