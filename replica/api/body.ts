/** Reads a request's body, within the limit on one body and the budget for all of them. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { LIMITS, SMALL_BYTES, type Budget } from './limits.ts';
import { excerpt, Problem } from './problem.ts';

const NO_BYTES: Buffer = Buffer.alloc(0);

/**
 * `done` is not called if the client leaves first. After a refusal the rest of the body is read and
 * dropped, because closing on a client that is still sending would lose it the answer.
 */
export function readBody(
  request: IncomingMessage,
  response: ServerResponse,
  budget: Budget,
  done: (body: Buffer | Problem) => void,
): void {
  const refusal = refusalByHeaders(request);
  if (refusal) return done(refusal);
  let buffer = NO_BYTES;
  let sizeBytes = 0;
  let chargedBytes = 0;

  const onEnd = (): void => done(buffer.subarray(0, sizeBytes));
  const refuse = (problem: Problem): void => {
    request.off('data', onData).off('end', onEnd);
    buffer = NO_BYTES;
    done(problem);
  };
  const onData = (chunk: Buffer): void => {
    const totalBytes = sizeBytes + chunk.length;
    if (totalBytes > LIMITS.bodyBytes) return refuse(tooLarge());
    // Only bytes that have arrived are charged, so a stalled client holds no more than it sent.
    if (totalBytes > SMALL_BYTES) {
      if (budget.spent) return refuse(budgetSpent('request bodies', budget));
      if (chargedBytes === 0) whenOver(response, () => budget.release(chargedBytes));
      budget.take(totalBytes - chargedBytes);
      chargedBytes = totalBytes;
    }
    buffer = append(buffer, sizeBytes, chunk);
    sizeBytes = totalBytes;
  };
  request.on('data', onData).on('end', onEnd);
}

/**
 * Calls `run` once, when the response has gone or never can. Node does not close a response that
 * was still queued behind another on its connection, so the socket is watched as well.
 */
export function whenOver(response: ServerResponse, run: () => void): void {
  const { socket } = response.req;
  if (socket.destroyed) return queueMicrotask(run);
  let over = false;
  const once = (): void => {
    if (over) return;
    over = true;
    socket.off('close', once);
    run();
  };
  response.once('close', once);
  if (response.socket === null) socket.setMaxListeners(0).once('close', once);
}

export function budgetSpent(what: string, { limitBytes: limit }: Budget): Problem {
  const detail = `large ${what} in flight have reached the limit of ${limit} bytes`;
  return new Problem('overloaded', detail, { limit });
}

/** One growing buffer, where a list of one-byte chunks would cost a hundred times their size. */
function append(buffer: Buffer, usedBytes: number, chunk: Buffer): Buffer {
  if (usedBytes === 0) return chunk;
  const neededBytes = usedBytes + chunk.length;
  let target = buffer;
  if (neededBytes > buffer.length) {
    target = Buffer.allocUnsafe(Math.min(2 * neededBytes, LIMITS.bodyBytes));
    buffer.copy(target, 0, 0, usedBytes);
  }
  chunk.copy(target, usedBytes);
  return target;
}

function refusalByHeaders({ headers }: IncomingMessage): Problem | undefined {
  if (Number(headers['content-length']) > LIMITS.bodyBytes) return tooLarge();
  const encoding = headers['content-encoding'];
  if (encoding === undefined || /^(?:identity|utf-?8)$/i.test(encoding)) return undefined;
  const detail = `Content-Encoding is ${excerpt(encoding)}: send the body uncompressed`;
  return new Problem('unsupported-encoding', detail, { field: 'Content-Encoding' });
}

function tooLarge(): Problem {
  const detail = `the body is larger than the limit of ${LIMITS.bodyBytes} bytes`;
  return new Problem('too-large', detail, { field: 'body', limit: LIMITS.bodyBytes });
}
