import { describe, expect, it } from 'vitest';
import { virtualClock } from '../clock.testkit.ts';
import { ShapedTransport } from './shaped.ts';

const B = { peer: 'b', address: '10.0.0.2:7000' };

/** A shaped transport over one that records what reaches it, and when. */
function start(shape) {
  const { clock, runFor } = virtualClock();
  const wires = [];
  const newWire = (listener?) => {
    const wire = { listener, sent: [], closedAtMs: undefined };
    wires.push(wire);
    return Object.assign(wire, {
      send: (bytes) => wire.sent.push({ atMs: clock.nowMs(), text: String(bytes) }),
      close: () => (wire.closedAtMs ??= clock.nowMs()),
    });
  };
  let accept;
  const inner = { dial: (_, to) => newWire(to), serve: (it) => (accept = it), close() {} };
  let draws = 0;
  const transport = new ShapedTransport(inner, clock, () => (++draws * 0.618034) % 1);
  transport.setLinks([{ ...B, ...shape }]);
  const heard = [];
  const listener = { data: (it) => heard.push(String(it)), closed: (why) => heard.push(why) };
  const dial = (address = B.address) => transport.dial(address, listener);
  const acceptFrom = (name) => {
    let connection;
    transport.serve((it) => ((connection = it), listener));
    const wire = newWire();
    wire.listener = accept(wire);
    connection.identified({ name });
    return connection;
  };
  return { transport, runFor, wires, heard, dial, acceptFrom };
}

describe('the shaped transport', () => {
  it('delays what goes to a peer, whoever dialled, and nothing else', () => {
    const { runFor, wires, dial, acceptFrom } = start({ delayMs: 40 });
    for (const connection of [dial(), acceptFrom('b'), dial('10.0.0.3:7000'), acceptFrom('c')]) {
      connection.send(Buffer.from('x'));
    }
    runFor(100);
    expect(wires.map(({ sent }) => sent[0].atMs)).toEqual([40, 40, 0, 0]);
  });

  it('keeps the order under jitter, which stays within its bounds', () => {
    const { runFor, wires, dial } = start({ delayMs: 50, jitterMs: 20 });
    const connection = dial();
    for (let at = 0; at < 1000; at += 10) {
      connection.send(Buffer.from(`${at}`));
      runFor(10);
    }
    runFor(100);
    const { sent } = wires[0];
    expect(sent.map(({ text }) => Number(text))).toEqual([...Array(100).keys()].map((n) => n * 10));
    const delays = sent.map(({ atMs, text }) => atMs - Number(text));
    expect(Math.min(...delays)).toSatisfy((ms) => ms >= 29 && ms < 45);
    expect(Math.max(...delays)).toSatisfy((ms) => ms > 65 && ms <= 70);
  });

  it('lets a large write trickle out at the rate, and follows a change of rate', () => {
    const { transport, runFor, wires, dial } = start({ bitsPerSecond: 80_000 });
    const sentBytes = () => wires[0].sent.reduce((sum, { text }) => sum + text.length, 0);
    dial().send(Buffer.alloc(100_000));
    runFor(1000);
    expect(sentBytes()).toBe(10_000);
    transport.setLinks([{ ...B, bitsPerSecond: 160_000 }]);
    runFor(1000);
    expect(sentBytes()).toBe(30_000);
    transport.setLinks([]);
    expect(sentBytes()).toBe(100_000);
  });

  it('delivers what was sent before it closes, within a limit', () => {
    const { runFor, wires, dial } = start({ delayMs: 40, bitsPerSecond: 8000 });
    for (const sizeBytes of [10, 1_000_000]) {
      const connection = dial();
      connection.send(Buffer.alloc(sizeBytes));
      connection.close();
    }
    runFor(5000);
    expect(wires[0].sent).toHaveLength(1);
    expect(wires.map(({ closedAtMs }) => closedAtMs)).toEqual([50, 2040]);
  });

  it('is silent both ways during a cut, and never resumes a stream that has a hole', () => {
    const { transport, runFor, wires, heard, dial, acceptFrom } = start({ cut: true });
    for (const connection of [dial(), acceptFrom('b')]) connection.send(Buffer.from('out'));
    wires[0].listener.data(Buffer.from('in'));
    runFor(1000);
    expect([wires.length, heard]).toEqual([1, []]);
    transport.setLinks([]);
    expect(heard).toEqual(Array(2).fill('the emulated cut was healed'));
    expect(wires[0]).toMatchObject({ sent: [], closedAtMs: 1000 });
  });

  it('ends a connection rather than hold without bound', () => {
    const { runFor, heard, dial } = start({ delayMs: 60_000 });
    const [connection, megabyte] = [dial(), Buffer.alloc(1024 * 1024)];
    for (let count = 0; count < 100; count++) connection.send(megabyte);
    runFor(1);
    expect(heard).toEqual(['too much waits on the emulated link']);
  });
});
