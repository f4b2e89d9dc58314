/** An experiment's progress: one line that is redrawn on a terminal, and a sparse log elsewhere. */
import { printable } from '../groups/overview.ts';
import type { Progress } from './experiment.ts';

const BAR_COLUMNS = 24;
const LOG_EVERY_MS = 10_000;
const CLEAR_LINE = '\r\x1b[K';

interface Screen {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

export class ProgressDisplay implements Progress {
  readonly #screen: Screen;
  #logged = { phase: '', atMs: 0 };

  constructor(screen: Screen) {
    this.#screen = screen;
  }

  now(phase: string, detail: string, share?: number): void {
    const { isTTY, columns } = this.#screen;
    const line = printable(`${phase}: ${share === undefined ? '' : bar(share)}${detail}`);
    if (isTTY) return void this.#screen.write(CLEAR_LINE + line.slice(0, (columns || 80) - 1));
    const atMs = performance.now();
    if (phase === this.#logged.phase && atMs - this.#logged.atMs < LOG_EVERY_MS) return;
    this.#logged = { phase, atMs };
    this.#screen.write(`${line}\n`);
  }

  note(text: string): void {
    this.clear();
    this.#screen.write(`${printable(text)}\n`);
  }

  clear(): void {
    if (this.#screen.isTTY) this.#screen.write(CLEAR_LINE);
  }
}

function bar(share: number): string {
  const done = '█'.repeat(Math.round(share * BAR_COLUMNS));
  return `${done.padEnd(BAR_COLUMNS, '░')} ${Math.floor(share * 100)}%  `;
}
