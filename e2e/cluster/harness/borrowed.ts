/** A kind or k3d cluster that the user runs, and has asked the tests to use. */
import { pathOf } from '../../kit/requires.ts';
import { imageNameFor } from './images.ts';
import { say, step } from './steps.ts';

/** Each tool calls its contexts `TOOL-CLUSTER`. */
const LOAD_IMAGE = new Map([
  ['kind', (image: string, cluster: string) => ['load', 'docker-image', image, '--name', cluster]],
  ['k3d', (image: string, cluster: string) => ['image', 'import', image, '--cluster', cluster]],
]);

/** Builds the image with Docker, loads it into the current context's cluster and gives its name. */
export async function provideImageWith(tool: string): Promise<string> {
  const loadImage = LOAD_IMAGE.get(tool);
  if (!loadImage) throw new Error(`CAUSEWAY_CLUSTER must be kind or k3d, not "${tool}"`);
  const missing = ['kubectl', 'helm', 'docker', tool].filter((name) => !pathOf(name));
  if (missing.length > 0) throw new Error(`CAUSEWAY_CLUSTER=${tool} needs ${missing.join(', ')}`);
  const context = await step('kubectl', ['config', 'current-context']);
  if (!context.startsWith(`${tool}-`)) {
    throw new Error(`the current context, "${context}", is not a ${tool} cluster`);
  }
  say(`Building the image for ${context}`);
  const id = await step('docker', ['build', '--quiet', '.']);
  const image = imageNameFor(id);
  await step('docker', ['tag', id, image]);
  await step(tool, loadImage(image, context.slice(tool.length + 1)));
  return image;
}
