/**
 * Passes down the news of what the root holds. Each replica says it in terms of two positions, its
 * own and its reader's, so the news has one size however many replicas have written.
 */
import type { Message } from '../wire/messages.ts';
import type { Neighbour } from './neighbour.ts';
import type { Router } from './router.ts';

const MAX_AHEAD = 16;

export class Settling {
  /** From upstream, oldest first. News that is ahead of its marker waits for it. */
  #news: { stream: string; settled: Message<'settled'> }[] = [];

  hear(stream: string, settled: Message<'settled'>): void {
    if (this.#news.length >= MAX_AHEAD) this.#news.pop();
    this.#news.push({ stream, settled });
  }

  advance(router: Router, neighbours: readonly Neighbour[]): void {
    const index = this.#news.findLastIndex(({ settled }) => router.knows(settled.marker));
    const news = this.#news[index];
    if (news) {
      // It is kept, because entries that it speaks of may still be on their way.
      this.#news.splice(0, index);
      const { marker, through, reader } = news.settled;
      const read = reader === router.stream.id ? news.settled.read : 0;
      router.settle(
        marker,
        ({ position, from }) =>
          position <= read || (from?.stream === news.stream && from.position <= through),
      );
    }
    const { marker, position: through } = router.stream.settled;
    for (const neighbour of neighbours) {
      const { side, inPath, outPath } = neighbour;
      if (side !== 'below' || !inPath) continue;
      const [reader, read] = [inPath.stream, inPath.checkpoints.settledAt(through)];
      const key = `${router.stream.id} ${through} ${reader} ${read} ${outPath?.id}`;
      neighbour.tell(key, { kind: 'settled', marker, through, reader, read });
    }
  }
}
