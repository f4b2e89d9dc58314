import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { TcpTransport, type TcpOptions } from './tcp.ts';

const PATIENCE = { timeout: 30_000 };

function recorder() {
  const record = { text: '', closings: [] as string[] };
  return Object.assign(record, {
    data: (bytes: Buffer) => void (record.text += bytes.toString()),
    closed: (reason: string) => void record.closings.push(reason),
  });
}

async function listening(options?: Partial<TcpOptions>) {
  const transport = new TcpTransport(options);
  onTestFinished(() => transport.close());
  const port = await transport.listen({ host: '127.0.0.1', port: 0 });
  const accepted: ReturnType<typeof recorder>[] = [];
  transport.serve((connection) => {
    connection.send(Buffer.from('welcome'));
    accepted.push(recorder());
    return accepted.at(-1)!;
  });
  return { transport, port, address: `127.0.0.1:${port}`, accepted };
}

describe('the TCP transport', () => {
  it('delivers what was sent before a close, and tells only the other side', async () => {
    const { transport, address, accepted } = await listening({ lingerMs: 30_000 });
    const dialler = recorder();
    const connection = transport.dial(address, dialler);
    connection.send(Buffer.from('hello, '));
    connection.send(Buffer.from('goodbye'));
    connection.close();
    await vi.waitFor(() => expect(accepted[0]?.closings).toHaveLength(1), PATIENCE);
    await transport.close();
    expect(accepted[0]).toMatchObject({ text: 'hello, goodbye', closings: [expect.any(String)] });
    expect(dialler).toMatchObject({ text: '', closings: [] });
  });

  it.each(['', 'nonsense', '127.0.0.1:99999', '[::1'])('fails a dial to %j, later', async (to) => {
    const dialler = recorder();
    new TcpTransport().dial(to, dialler).send(Buffer.from('hello'));
    expect(dialler.closings).toEqual([]);
    await vi.waitFor(() => expect(dialler.closings).toHaveLength(1), PATIENCE);
  });

  it('reports a port where nobody listens any more', async () => {
    const { transport, address } = await listening();
    await transport.close();
    const dialler = recorder();
    new TcpTransport().dial(address, dialler);
    await vi.waitFor(() => expect(dialler.closings).toEqual(['ECONNREFUSED']), PATIENCE);
  });

  it('lets go of a closed connection whose peer never reads', async () => {
    const deaf = createServer({ pauseOnConnect: true }).listen(0, '127.0.0.1');
    await once(deaf, 'listening');
    const sockets: Socket[] = [];
    const transport = new TcpTransport({
      lingerMs: 50,
      sockets: { createServer, connect: (to) => (sockets[0] = connect(to)) },
    });
    const connection = transport.dial(
      `127.0.0.1:${(deaf.address() as AddressInfo).port}`,
      recorder(),
    );
    const [peer] = await once(deaf, 'connection');
    onTestFinished(() => void (peer.destroy(), deaf.close()));
    connection.send(Buffer.alloc(64 << 20));
    connection.close();
    expect(sockets[0]!.writableLength).toBeGreaterThan(0);
    await transport.close();
    expect(sockets[0]!.destroyed).toBe(true);
  });

  it('bounds connections in each direction', async () => {
    const { transport, port, address, accepted } = await listening({ maxConnections: 2 });
    const diallers = [recorder(), recorder(), recorder()];
    for (const dialler of diallers) transport.dial(address, dialler);
    const texts = () => diallers.map(({ text, closings }) => text || closings[0]);
    const expected = ['welcome', 'welcome', 'too many connections are open'];
    await vi.waitFor(() => expect(texts()).toEqual(expected), PATIENCE);
    await once(connect(port, '127.0.0.1').resume(), 'close');
    expect(accepted).toHaveLength(2);
  });
});
