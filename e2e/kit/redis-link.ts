/** A stand-in for the network between a replica and Redis, which a test can make fail. */
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

export type Fault = 'none' | 'cut-on-answer' | 'drop-answers';

export class RedisLink {
  fault: Fault = 'none';
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((client) => this.relay(client));

  constructor(private target: { host: string; port: number }) {}

  /** Gives the URL to connect to. */
  async listen(): Promise<string> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    return `redis://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  /** To the client this is a restart, or a failover. */
  switchTo(target: { host: string; port: number }): void {
    this.target = target;
    this.cut();
  }

  close(): void {
    this.server.close();
    this.cut();
  }

  private cut(): void {
    for (const socket of this.sockets) socket.destroy();
  }

  private relay(client: Socket): void {
    const redis = connect(this.target.port, this.target.host);
    for (const socket of [client, redis]) {
      this.sockets.add(socket.setNoDelay());
      socket.on('error', () => socket.destroy());
      socket.on('close', () => {
        this.sockets.delete(socket);
        client.destroy();
        redis.destroy();
      });
    }
    client.pipe(redis);
    let silent = false;
    redis.on('data', (answer) => {
      // A connection that has lost an answer stays silent, even once the fault is over.
      silent ||= this.fault !== 'none';
      if (!silent) client.write(answer);
      if (this.fault === 'cut-on-answer') client.destroy();
    });
  }
}
