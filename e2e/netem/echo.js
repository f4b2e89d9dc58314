// The far side of the wire: echoes on both ports, and on a connection from each of its addresses.
import { connect, createServer } from 'node:net';

const echo = (socket) =>
  socket
    .setNoDelay(true)
    .on('error', () => socket.destroy())
    .pipe(socket);
for (const port of [7000, 8080]) createServer(echo).listen(port, '::');
for (const localAddress of process.argv.slice(2)) {
  const host = localAddress.includes(':') ? 'fd00::1' : '10.9.0.1';
  echo(connect({ host, port: 7000, localAddress }));
}
