/** What happens beneath the routes: broken HTTP, `100 Continue`, and closing connections. */
import { STATUS_CODES, type IncomingMessage, type Server } from 'node:http';
import type { Socket } from 'node:net';
import { LIMITS, type Capacity } from './limits.ts';
import { Problem, PROBLEM_MEDIA_TYPE } from './problem.ts';

type ParserError = Error & { code?: string };

const slowRequests = new WeakMap<Socket, IncomingMessage>();

/** Lifts the limit on the time that this request takes to arrive. It still must not fall idle. */
export function allowSlowRequest(request: IncomingMessage): void {
  slowRequests.set(request.socket, request);
}

/** Answers bytes that never became a request. */
export function refuseConnection(error: ParserError, socket: Socket, capacity: Capacity): void {
  const isExcused = slowRequests.get(socket)?.complete === false;
  if (isExcused && error.code === 'ERR_HTTP_REQUEST_TIMEOUT') return;
  if (!socket.writable || error.code === 'ECONNRESET') return void socket.destroy();
  const { status, body } = problemOf(error, capacity);
  socket.write(
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nContent-Type: ${PROBLEM_MEDIA_TYPE}\r\n` +
      `Content-Length: ${Buffer.byteLength(body)}\r\nConnection: close\r\n\r\n${body}`,
  );
  socket.destroy();
}

function problemOf({ code, message }: ParserError, { requestTimeoutMs }: Capacity): Problem {
  if (code === 'HPE_HEADER_OVERFLOW') {
    const limit = LIMITS.headerBytes;
    const detail = `the URL and headers are larger than the limit of ${limit} bytes`;
    return new Problem('headers-too-large', detail, { limit });
  }
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    const detail = `the request did not arrive within the limit of ${requestTimeoutMs} ms`;
    return new Problem('request-timeout', detail, { limit: requestTimeoutMs });
  }
  if (code === 'HPE_INVALID_URL') {
    const detail = 'the URL holds a raw character that is not ASCII: percent-encode it as UTF-8';
    return new Problem('bad-url', detail, { field: 'path' });
  }
  return new Problem('bad-request', message);
}

/**
 * Names this replica in `100 Continue`. A client behind a load balancer thus learns who will take a
 * write before it sends the body, and can keep a retry from reaching any other replica.
 */
export function introduceOnContinue(server: Server, nameOf: () => string): void {
  let name: string | undefined;
  server.on('checkContinue', (request, response) => {
    name ??= encodeURIComponent(nameOf());
    if (response.socket === null) {
      response.writeContinue();
    } else {
      // `writeContinue` takes no headers, and without it Node would close the connection after.
      response.socket.write(`HTTP/1.1 100 Continue\r\nCauseway-Replica: ${name}\r\n\r\n`);
      if (response.shouldKeepAlive) response.setHeader('connection', 'keep-alive');
    }
    server.emit('request', request, response);
  });
  // RFC 9110 lets a server ignore other expectations, where Node would send a bare 417.
  server.on('checkExpectation', (request, response) => server.emit('request', request, response));
}

/**
 * Gives the function that starts closing. Node itself closes only connections that lie between
 * requests, and would wait on one that has never spoken, or on a client that has stalled.
 */
export function trackConnections(server: Server, graceMs: number): () => void {
  const sockets = new Set<Socket>();
  const track = (socket: Socket): void => {
    sockets.add(socket);
    socket.once('close', () => sockets.delete(socket));
  };
  server.on('connection', track).on('secureConnection', track);
  return () => {
    const deadlineMs = performance.now() + graceMs;
    const sweep = setInterval(() => {
      const late = performance.now() >= deadlineMs;
      server.closeIdleConnections();
      for (const socket of sockets) if (late || socket.bytesRead === 0) socket.destroy();
      if (sockets.size === 0) clearInterval(sweep);
    }, 20).unref();
  };
}
