/** Reads a plan. Only IP addresses and numbers get through, and nothing else ever reaches `tc`. */
import { isIP } from 'node:net';
import { z } from 'zod';
import { parseAddress, type Endpoint } from '../transport/address.ts';

/** The kernel has 2,047 u32 tables for one qdisc, and each destination takes one. */
export const MAX_DESTINATIONS = 2000;
/** `tc` counts a delay in 32 bits of 64 ns. */
const MAX_DELAY_MS = 120_000;

export interface Destination extends Endpoint {
  readonly delayMs: number;
  readonly jitterMs: number;
  readonly lossPercent: number;
  readonly bitsPerSecond?: number | undefined;
}

const endpoint = z.string().transform((text, context) => {
  const parsed = parseAddress(text);
  if (parsed && isIP(parsed.host) && !parsed.host.includes('%')) return parsed;
  context.addIssue('must be IP:PORT');
  return z.NEVER;
});

const duration = z.number().min(0).max(MAX_DELAY_MS).default(0);

const link = z.object({
  address: endpoint,
  delayMs: duration,
  jitterMs: duration,
  lossPercent: z.number().min(0).max(100).default(0),
  bitsPerSecond: z.number().min(1000).optional(),
  cut: z.boolean().default(false),
});

const plan = z.array(link).max(MAX_DESTINATIONS);

export function parsePlan(text: string): Destination[] {
  const { data, error } = plan.safeParse(text.trim() === '' ? [] : JSON.parse(text));
  if (!data) {
    const [issue] = error.issues;
    throw new Error(`${['plan', ...(issue?.path ?? [])].join('.')}: ${issue?.message}`);
  }
  return data.map(({ address, cut, ...shape }) => ({
    ...address,
    ...shape,
    ...(cut && { lossPercent: 100 }),
  }));
}
