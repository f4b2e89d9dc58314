/**
 * One request and its answer. Fastify routes; the answer goes straight to Node's response, as it is
 * text already and needs none of Fastify's serialising.
 */
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import { authorise, type Access, type BearerTokens } from './access.ts';
import { readBody, whenOver } from './body.ts';
import { parseQuery } from './fields.ts';
import { parseBody, type Json } from './json.ts';
import type { Budget } from './limits.ts';
import { Problem, PROBLEM_MEDIA_TYPE } from './problem.ts';

export interface ApiMetrics {
  readonly contentType: string;
  render(): Promise<string>;
  /** `route` is a template such as `/v1/buckets/{bucket}/sets/{key}`, or `unmatched`. */
  request(route: string, method: string, status: number, seconds: number): void;
}

/** The part of a pino logger that is used. */
export interface ApiLogger {
  error(fields: object, message: string): void;
}

export interface Route {
  readonly method: 'GET' | 'PUT' | 'POST' | 'DELETE';
  /** As in the OpenAPI document. A final `{key}` takes the rest of the path, slashes and all. */
  readonly path: string;
  readonly access: Access;
  /** Answers through the exchange, now or later, or throws a `Problem`. */
  handle(exchange: Exchange): void;
}

/** What all exchanges of one server share. */
export interface Surroundings {
  readonly logger: ApiLogger;
  readonly metrics: ApiMetrics;
  readonly tokens: (() => BearerTokens) | undefined;
  readonly bodies: Budget;
  readonly answers: Budget;
  closing: boolean;
}

export const JSON_MEDIA_TYPE = 'application/json';

export class Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly params: Readonly<Record<string, string | undefined>>;
  readonly shared: Surroundings;
  private readonly route: string;
  private readonly startedMs = performance.now();

  constructor(shared: Surroundings, route: string, from: FastifyRequest, to: ServerResponse) {
    this.shared = shared;
    this.route = route;
    this.request = from.raw;
    this.params = from.params as Record<string, string>;
    this.response = to;
  }

  /** Node joins repeated headers with commas. */
  header(lowerCaseName: string): string | undefined {
    return this.request.headers[lowerCaseName] as string | undefined;
  }

  /** The query's parameters. Any but the `known` ones are refused. */
  query(known: readonly string[]): Record<string, string | undefined> {
    const url = this.request.url ?? '';
    const mark = url.indexOf('?');
    return parseQuery(mark < 0 ? '' : url.slice(mark + 1), known);
  }

  authorise(access: Access): void {
    const { tokens } = this.shared;
    if (tokens && access !== 'open') authorise(this.header('authorization'), access, tokens());
  }

  /** Reads the body as JSON, whatever its content type says. A blank one is `undefined`. */
  readJson(use: (body: Json | undefined) => void): void {
    readBody(this.request, this.response, this.shared.bodies, (body) => {
      try {
        if (body instanceof Problem) throw body;
        use(parseBody(body));
      } catch (error) {
        this.fail(error);
      }
    });
  }

  /** Starts an answer whose body the caller writes to `response`. */
  head(status: number, headers: OutgoingHttpHeaders): void {
    if (this.shared.closing) headers.connection = 'close';
    this.response.writeHead(status, headers);
    const seconds = (performance.now() - this.startedMs) / 1000;
    this.shared.metrics.request(this.route, this.request.method ?? '', status, seconds);
  }

  send(status: number, mediaType: string, body: string, headers: OutgoingHttpHeaders = {}): void {
    headers['content-type'] = mediaType;
    headers['content-length'] = Buffer.byteLength(body);
    this.head(status, headers);
    this.response.end(body);
  }

  json(body: unknown): void {
    this.send(200, JSON_MEDIA_TYPE, JSON.stringify(body));
  }

  /** Sends a large JSON answer as fast as the client reads it, without joining its parts. */
  stream(parts: readonly string[], headers: OutgoingHttpHeaders): void {
    const { answers } = this.shared;
    // Characters stand in for bytes, which could be counted only by reading the whole answer.
    const length = parts.reduce((sum, part) => sum + part.length, 0);
    this.head(200, { ...headers, 'content-type': JSON_MEDIA_TYPE });
    answers.take(length);
    whenOver(this.response, () => answers.release(length));
    Readable.from(inRuns(parts)).pipe(this.response);
  }

  /** Anything but a `Problem` is a fault of the replica: it is logged, and not shown. */
  fail(error: unknown): void {
    let problem: Problem;
    if (error instanceof Problem) {
      problem = error;
    } else {
      this.shared.logger.error({ err: error, route: this.route }, 'a request failed');
      problem = new Problem('internal-error', "the cause is in the replica's log");
    }
    if (this.response.headersSent) this.response.destroy();
    else this.send(problem.status, PROBLEM_MEDIA_TYPE, problem.body, problem.headers);
  }
}

const RUN_LENGTH = 64 * 1024;

/** Joins short parts, so that each write to the socket is worth its cost. */
function* inRuns(parts: readonly string[]): Generator<string> {
  let run = '';
  for (const part of parts) {
    run += part;
    if (run.length < RUN_LENGTH) continue;
    yield run;
    run = '';
  }
  if (run !== '') yield run;
}
