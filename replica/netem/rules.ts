/**
 * The `tc` commands that lead from one plan to the next.
 *
 *     root htb 1: ── class 1:N ── netem N:     one for each destination
 *                 └─ everything else goes straight to the device
 *
 * A destination that stays keeps its queue, so an edit loses none of the packets in flight.
 */
import { isIPv6 } from 'node:net';
import { formatAddress } from '../transport/address.ts';
import type { Destination } from './plan.ts';

/** Holds 1.2 Gbit of full packets. At netem's own 1,000, a long delay would turn into loss. */
const QUEUE_PACKETS = 100_000;
const UNLIMITED_BITS_PER_SECOND = 100e9;
/** The handle 1: is the root's. */
const FIRST_SLOT = 2;

interface Rule {
  /** Names its class, its qdisc and its filters. */
  readonly slot: number;
  readonly netem: string;
}

/** By the destination's address. */
export type Rules = ReadonlyMap<string, Rule>;

export function removeAll(device: string): string {
  return `qdisc del dev ${device} root`;
}

export function changeRules(
  device: string,
  before: Rules,
  plan: readonly Destination[],
): { commands: string[]; rules: Rules } {
  const wanted = new Map(plan.map((destination) => [formatAddress(destination), destination]));
  const rules = new Map([...before].filter(([address]) => wanted.has(address)));
  if (wanted.size === 0) return { commands: before.size > 0 ? [removeAll(device)] : [], rules };

  const commands = before.size > 0 ? [] : [`qdisc add dev ${device} root handle 1: htb`];
  for (const [address, { slot }] of before) {
    if (wanted.has(address)) continue;
    commands.push(`filter del dev ${device} parent 1: prio ${slot}`);
    commands.push(`class del dev ${device} classid 1:${hex(slot)}`);
  }
  const taken = new Set([...rules.values()].map(({ slot }) => slot));
  let free = FIRST_SLOT;
  for (const [address, destination] of wanted) {
    const [held, netem] = [rules.get(address), netemOf(destination)];
    if (held?.netem === netem) continue;
    while (taken.has(free)) free++;
    const slot = held?.slot ?? free++;
    const qdisc = `dev ${device} parent 1:${hex(slot)} handle ${hex(slot)}: ${netem}`;
    if (held) commands.push(`qdisc change ${qdisc}`);
    else commands.push(classOf(device, slot), `qdisc add ${qdisc}`);
    if (!held) commands.push(...filtersOf(device, slot, destination));
    rules.set(address, { slot, netem });
  }
  return { commands, rules };
}

/** HTB only sorts the packets, and must never hold one back. */
function classOf(device: string, slot: number): string {
  const unlimited = `rate ${UNLIMITED_BITS_PER_SECOND}bit burst 16m cburst 16m quantum 65536`;
  return `class add dev ${device} parent 1: classid 1:${hex(slot)} htb ${unlimited}`;
}

/**
 * Every setting is stated, since a change keeps some that it leaves out. With a rate, however high,
 * netem keeps packets in order under jitter.
 */
function netemOf({ delayMs, jitterMs, lossPercent, bitsPerSecond }: Destination): string {
  const micros = (ms: number): string => `${Math.round(ms * 1000)}us`;
  const rate = Math.round(Math.min(bitsPerSecond ?? Infinity, UNLIMITED_BITS_PER_SECOND));
  const delay = `delay ${micros(delayMs)} ${micros(jitterMs)}`;
  return `netem limit ${QUEUE_PACKETS} ${delay} loss ${lossPercent.toFixed(6)}% rate ${rate}bit`;
}

/** Either side may have dialled, so the peer port, which a group shares, is at either end. */
function filtersOf(device: string, slot: number, { host, port }: Destination): string[] {
  const [protocol, ip, bits] = isIPv6(host) ? ['ipv6', 'ip6', 128] : ['ip', 'ip', 32];
  return ['dport', 'sport'].map(
    (end) =>
      `filter add dev ${device} parent 1: prio ${slot} protocol ${protocol} u32 ` +
      `match ${ip} dst ${host}/${bits} match ${ip} protocol 6 0xff ` +
      `match ${ip} ${end} ${port} 0xffff flowid 1:${hex(slot)}`,
  );
}

function hex(slot: number): string {
  return slot.toString(16);
}
