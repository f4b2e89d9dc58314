/** Replicas that are known only by their URLs. Each tells its own name once it answers. */
import { Endpoint } from './endpoint.ts';
import type { RunningGroup } from './group.ts';

export function groupAt(urls: readonly string[]): RunningGroup {
  const members = [...new Set(urls)].map((text) => {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
      throw new Error(`${JSON.stringify(text)} is not a URL such as http://127.0.0.1:8081`);
    }
    return { name: url.host, region: '', endpoint: new Endpoint(text) };
  });
  return {
    name: 'replicas',
    members: async () => members,
    close: async () => members.forEach(({ endpoint }) => endpoint.close()),
  };
}
