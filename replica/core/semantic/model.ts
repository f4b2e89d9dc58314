/** An application's operations and what they depend on: the graph of thesis 002, §4.1.1.1. */
import type { Dot } from '../events.ts';

export interface Need {
  readonly operation: string;
  /**
   * From parameters of the needed operation to those of the needing one. One invocation must agree
   * on all of them. If absent, this is a dependency by name: on every invocation executed so far.
   */
  readonly match?: Readonly<Record<string, string>> | undefined;
}

export interface Declaration {
  readonly name: string;
  readonly parameters: readonly string[];
  readonly needs: readonly Need[];
}

export interface Parameter {
  readonly name: string;
  readonly value: string;
}

export interface Invocation {
  readonly operation: string;
  readonly parameters: readonly Parameter[];
}

/** The executed invocations of an operation that have these parameters, oldest first. */
export interface Query extends Invocation {
  /** The `id` of the last one of the page before. */
  readonly after?: string | undefined;
  readonly limit: number;
}

export interface Found {
  /** The same at every replica. Ids sort by hybrid time. */
  readonly id: string;
  readonly dot: Dot;
  /** A JSON object, as text. */
  readonly parameters: string;
}
