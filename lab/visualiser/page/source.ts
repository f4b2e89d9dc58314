/** Where a page's recording comes from: the document itself, or the server that it asks. */
import { Recorder, type Recording, type Snapshot } from '../recording.ts';

const ASK_EVERY_MS = 700;
const ANSWER_LIMIT_MS = 30_000;

export async function unpack(base64: string): Promise<Recording> {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream('gzip'));
  return (await new Response(stream).json()) as Recording;
}

/** Records the live group for as long as the page is open. `trouble` is '' when there is none. */
export async function follow(
  grown: (recording: Recording) => void,
  trouble: (text: string) => void,
): Promise<never> {
  const recorder = new Recorder();
  for (;;) {
    const answer = await ask();
    trouble(typeof answer === 'string' ? answer : '');
    if (typeof answer !== 'string') {
      const { title, subtitle, replicas } = answer;
      const durationMs = Math.round(performance.now());
      recorder.replace(durationMs, replicas);
      grown({ title, subtitle, durationMs, frames: recorder.frames });
    }
    await new Promise((resolve) => setTimeout(resolve, ASK_EVERY_MS));
  }
}

async function ask(): Promise<Snapshot | string> {
  try {
    const response = await fetch('snapshot', { signal: AbortSignal.timeout(ANSWER_LIMIT_MS) });
    return response.ok ? ((await response.json()) as Snapshot) : await response.text();
  } catch {
    return 'The causeway command does not answer. This is the last that was seen.';
  }
}
