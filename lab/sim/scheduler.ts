/** Virtual time. Tasks run in order of time, then of scheduling, so a run is a function of its seed. */
import type { Cancel } from '../../replica/core/ports.ts';

interface Task {
  readonly atMs: number;
  readonly order: number;
  run: (() => void) | undefined;
}

const earlier = (a: Task, b: Task): boolean =>
  a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order);

export class Scheduler {
  nowMs = 0;
  /** A binary heap. */
  readonly #tasks: Task[] = [];
  #scheduled = 0;

  at(atMs: number, run: () => void): Cancel {
    const task: Task = { atMs: Math.max(atMs, this.nowMs), order: this.#scheduled++, run };
    const tasks = this.#tasks;
    let index = tasks.length;
    while (index > 0) {
      const parent = tasks[(index - 1) >> 1] as Task;
      if (!earlier(task, parent)) break;
      tasks[index] = parent;
      index = (index - 1) >> 1;
    }
    tasks[index] = task;
    return () => (task.run = undefined);
  }

  after(delayMs: number, run: () => void): Cancel {
    return this.at(this.nowMs + delayMs, run);
  }

  runFor(durationMs: number): void {
    const endMs = this.nowMs + durationMs;
    for (let task = this.#tasks[0]; task && task.atMs <= endMs; task = this.#tasks[0]) {
      this.#removeFirst();
      this.nowMs = task.atMs;
      task.run?.();
    }
    this.nowMs = endMs;
  }

  /** Whether `condition` came to hold within the limit. */
  runUntil(condition: () => boolean, limitMs: number, stepMs = 250): boolean {
    const endMs = this.nowMs + limitMs;
    while (!condition()) {
      if (this.nowMs >= endMs) return false;
      this.runFor(stepMs);
    }
    return true;
  }

  #removeFirst(): void {
    const tasks = this.#tasks;
    const last = tasks.pop();
    if (!last || tasks.length === 0) return;
    let index = 0;
    for (let child = 1; child < tasks.length; child = 2 * index + 1) {
      if (child + 1 < tasks.length && earlier(tasks[child + 1] as Task, tasks[child] as Task))
        child++;
      if (!earlier(tasks[child] as Task, last)) break;
      tasks[index] = tasks[child] as Task;
      index = child;
    }
    tasks[index] = last;
  }
}
