/** Keeps one network device's rules equal to a plan, by running `tc`. */
import { execFile } from 'node:child_process';
import type { Destination } from './plan.ts';
import { changeRules, removeAll, type Rules } from './rules.ts';

const TC = '/sbin/tc';
const TC_LIMIT_MS = 60_000;
/** An address that is reserved for documentation, so the trial rule matches nothing. */
const TRIAL: Destination = { host: '192.0.2.1', port: 1, delayMs: 1, jitterMs: 0, lossPercent: 0 };

/** Its calls must not overlap. */
export class Shaper {
  readonly #device: string;
  #rules: Rules = new Map();

  constructor(device: string) {
    if (!/^\w[\w.-]{0,14}$/.test(device)) {
      throw new Error(`${JSON.stringify(device)} is not the name of a network device`);
    }
    this.#device = device;
  }

  /** Removes what an earlier run left, and tries one rule. Gives the reason if that fails. */
  async probe(): Promise<string | undefined> {
    await this.clear();
    try {
      await this.apply([TRIAL]);
      await this.apply([]);
      return undefined;
    } catch (error) {
      return (error as Error).message;
    }
  }

  /** After a failure no rule is left, rather than half of two plans. */
  async apply(plan: readonly Destination[]): Promise<void> {
    const { commands, rules } = changeRules(this.#device, this.#rules, plan);
    try {
      if (commands.length > 0) await tc(commands);
      this.#rules = rules;
    } catch (error) {
      await this.clear();
      throw error;
    }
  }

  async clear(): Promise<void> {
    this.#rules = new Map();
    // This fails if there is nothing to remove.
    await tc([removeAll(this.#device)]).catch(() => undefined);
  }
}

/** One process for all commands, and no shell. It stops at the first that fails. */
function tc(commands: readonly string[]): Promise<void> {
  return new Promise((resolve, reject) => {
    const child = execFile(TC, ['-batch', '-'], { timeout: TC_LIMIT_MS }, (error, _, stderr) => {
      if (!error) return resolve();
      const [, complaint = stderr, line] = /^(.*)Command failed -:(\d+)/s.exec(stderr) ?? [];
      const command = commands[Number(line) - 1] ?? '-batch';
      reject(new Error(`"tc ${command}" failed: ${complaint.trim() || error.message}`));
    });
    // If tc ends early, its exit says why.
    child.stdin?.on('error', () => undefined).end(`${commands.join('\n')}\n`);
  });
}
