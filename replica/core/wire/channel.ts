/**
 * Messages over a byte stream: a preamble, then frames. All that is sent in one turn goes out in
 * one write. Bytes that make no sense end the connection, and nothing else.
 */
import { MalformedError, Reader, Writer } from '../codec/bytes.ts';
import type { Connection, ConnectionListener, Peer, Ports } from '../ports.ts';
import { readMessage, WIRE_VERSION, writeFrame, type Message } from './messages.ts';

const MAGIC = Buffer.from('CWY');
const PREAMBLE_BYTES = MAGIC.length + 1;
const MAX_LENGTH_BYTES = 4;
export const MAX_FRAME_BYTES = 16 * 1024 * 1024;
/** A stranger may not make the replica hold much. */
const MAX_GREETING_BYTES = 256 * 1024;

export interface ChannelListener {
  message(message: Message): void;
  /** Called once, whichever side closed. `malformed` says that the peer broke the protocol. */
  closed(reason: string, malformed: boolean): void;
}

export class Channel implements ConnectionListener {
  listener: ChannelListener;
  open = true;
  sentBytes = 0;
  receivedBytes = 0;

  readonly #ports: Ports;
  readonly #connection: Connection;
  #peer: Peer | undefined;
  #output: Writer | undefined;
  #input: Buffer[] = [];
  #inputBytes = 0;
  /** Parsing is pointless until this much input has gathered. */
  #neededBytes = PREAMBLE_BYTES;
  #greeted = false;

  constructor(
    ports: Ports,
    connect: (listener: ConnectionListener) => Connection,
    listener: ChannelListener,
  ) {
    this.#ports = ports;
    this.listener = listener;
    this.#connection = connect(this);
  }

  identify(peer: Peer): void {
    this.#peer = peer;
    this.#connection.identified?.(peer);
  }

  send(message: Message): void {
    if (!this.open) return;
    if (!this.#output) this.#ports.clock.soon(() => this.#flush());
    const output = (this.#output ??= new Writer());
    const before = output.length;
    if (this.sentBytes === 0) output.raw(MAGIC).byte(WIRE_VERSION);
    writeFrame(output, message);
    const sizeBytes = output.length - before;
    this.sentBytes += sizeBytes;
    this.#ports.observe({ type: 'sent', kind: message.kind, sizeBytes, peer: this.#peer });
  }

  close(reason: string, malformed = false): void {
    if (!this.open) return;
    this.#flush();
    this.#connection.close();
    this.closed(reason, malformed);
  }

  closed(reason: string, malformed = false): void {
    if (!this.open) return;
    this.open = false;
    this.#input = [];
    this.listener.closed(reason, malformed);
  }

  data(bytes: Buffer): void {
    if (!this.open) return;
    this.receivedBytes += bytes.length;
    this.#input.push(bytes);
    this.#inputBytes += bytes.length;
    if (this.#inputBytes < this.#neededBytes) return;
    try {
      const left = this.#parse(this.#input.length === 1 ? bytes : Buffer.concat(this.#input));
      this.#input = left.length > 0 ? [left] : [];
      this.#inputBytes = left.length;
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      this.close(error.message, true);
    }
  }

  #flush(): void {
    if (this.#output && this.open) this.#connection.send(this.#output.finish());
    this.#output = undefined;
  }

  /** Handles the whole frames, and returns what is left. */
  #parse(input: Buffer): Buffer {
    const reader = new Reader(input);
    if (!this.#greeted) this.#checkPreamble(reader);
    while (this.open) {
      const start = input.length - reader.remaining;
      if (!startsWithLength(input, start)) {
        this.#neededBytes = 1;
        return input.subarray(start);
      }
      const length = reader.uint();
      if (length === 0 || length > (this.#peer ? MAX_FRAME_BYTES : MAX_GREETING_BYTES)) {
        throw new MalformedError(`a frame of ${length} bytes is out of bounds`);
      }
      const sizeBytes = input.length - reader.remaining - start + length;
      if (length > reader.remaining) {
        this.#neededBytes = sizeBytes;
        return input.subarray(start);
      }
      const message = readMessage(reader.byte(), reader.raw(length - 1));
      if (!message) continue;
      this.#ports.observe({ type: 'received', kind: message.kind, sizeBytes, peer: this.#peer });
      this.listener.message(message);
    }
    return input.subarray(input.length);
  }

  #checkPreamble(reader: Reader): void {
    if (!reader.raw(MAGIC.length).equals(MAGIC)) {
      throw new MalformedError('the other side is not the peer port of a Causeway replica');
    }
    const version = reader.byte();
    if (version !== WIRE_VERSION) {
      const reason = `wire versions ${version} and ${WIRE_VERSION} do not go together`;
      this.send({ kind: 'refusal', reason });
      throw new MalformedError(reason);
    }
    this.#greeted = true;
  }
}

/** Whether enough bytes follow `start` to read a frame's length, or to know that it is too long. */
function startsWithLength(input: Buffer, start: number): boolean {
  for (let at = start; at < input.length; at++) {
    if ((input[at] ?? 0) < 0x80) return true;
    if (at - start + 1 >= MAX_LENGTH_BYTES) throw new MalformedError('a frame is too long');
  }
  return false;
}
