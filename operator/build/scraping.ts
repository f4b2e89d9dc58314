/** For a Prometheus that finds its targets by their annotations. */
import type { Group } from '../kubernetes/kinds.ts';
import { schemeOf } from './credentials.ts';
import { HTTP_PORT } from './names.ts';

/** The group as if it had asked for the annotations. Its own take precedence. */
export function withScrapeAnnotations(group: Group): Group {
  const podAnnotations = {
    'prometheus.io/scrape': 'true',
    'prometheus.io/port': `${HTTP_PORT}`,
    ...(schemeOf(group) === 'https' && { 'prometheus.io/scheme': 'https' }),
    ...group.spec.podAnnotations,
  };
  return { ...group, spec: { ...group.spec, podAnnotations } };
}
