/** Parsers for the values of flags. Commander names the flag and the value before each message. */
import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { InvalidArgumentError } from 'commander';
import { DURATION_PATTERN, parseDurationMs } from '../crds/duration.ts';
import { isHost, parseAddress, type Endpoint } from '../replica/transport/address.ts';

export function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('A port is a whole number up to 65535.');
}

export function parseHost(text: string): string {
  const host = text.replace(/^\[(.*)\]$/, '$1');
  if (isHost(host)) return host;
  throw new InvalidArgumentError('A host is a name or an IP address, with no port.');
}

export function addEndpoint(text: string, earlier: Endpoint[] = []): Endpoint[] {
  const endpoint = parseAddress(text);
  if (endpoint) return [...earlier, endpoint];
  throw new InvalidArgumentError('An address is HOST:PORT, as in 10.0.0.5:7000 or [::1]:7000.');
}

/** Gives a parser of durations from `least` to `most`, into milliseconds. */
export function durationBetween(least: string, most?: string): (text: string) => number {
  return (text) => {
    if (text !== '0' && !DURATION_PATTERN.test(text)) {
      throw new InvalidArgumentError('A duration has a unit, as in 500ms, 60s or 1h30m.');
    }
    const ms = text === '0' ? 0 : parseDurationMs(text);
    if (ms < parseDurationMs(least)) throw new InvalidArgumentError(`The least is ${least}.`);
    if (most && ms > parseDurationMs(most)) throw new InvalidArgumentError(`The most is ${most}.`);
    return ms;
  };
}

export function parsePath(text: string): string {
  if (text !== '') return text;
  throw new InvalidArgumentError('A path cannot be empty.');
}

/** Checked before the work that the file is to hold. */
export function parseOutputFile(text: string): string {
  const isDirectory = (path: string): boolean =>
    statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
  if (isDirectory(parsePath(text))) throw new InvalidArgumentError('It is a directory.');
  if (isDirectory(dirname(text))) return text;
  throw new InvalidArgumentError('Its directory does not exist.');
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };
}

export function numberBetween(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\d*\.?\d+$/.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(`It must be a number from ${min} to ${max}.`);
  };
}
