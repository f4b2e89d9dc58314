/** How the objects of a region with Gesto find each other. */
import type * as k8s from '@kubernetes/client-node';
import { BROKER_SUFFIX, edgeName, type Gesto } from '../../crds/gesto.ts';
import type { AnyObject, Group, Metadata } from '../kubernetes/kinds.ts';
import { regionUrl } from './credentials.ts';
import { GROUP_LABEL, ownedMetadata, REGION_LABEL } from './names.ts';

export const BROKER_PORT = 4222;
export const ROUTE_PORT = 6222;
export const BROKER_USER = 'causeway';
export const PASSWORD_KEY = 'password';
export const PASSWORD_VARIABLE = 'NATS_PASSWORD';

/** In the place of GROUP_LABEL, by which the group's Services select its full replicas. */
export const GESTO_GROUP_LABEL = 'causeway.dev/gesto-group';
/** A cloudlet's name, or the ending of the name of the broker or the gateways' Service. */
export const PART_LABEL = 'causeway.dev/gesto-part';

/** One cloudlet, broker or Service of one region. */
export interface Part {
  readonly region: string;
  readonly name: string;
}

export function partName(group: Group, { region, name }: Part): string {
  return edgeName(group.metadata.name, region, name);
}

export function hostOf(group: Group, part: Part): string {
  return `${partName(group, part)}.${group.metadata.namespace}.svc`;
}

/** A StatefulSet's selector is immutable, so this can never change. */
export function partSelector(group: Group, { region, name }: Part): Record<string, string> {
  return { [GESTO_GROUP_LABEL]: group.metadata.name, [REGION_LABEL]: region, [PART_LABEL]: name };
}

export function partMetadata(group: Group, part: Part): Metadata {
  const metadata = ownedMetadata(group, partName(group, part));
  const usual = Object.entries(metadata.labels ?? {}).filter(([key]) => key !== GROUP_LABEL);
  const labels = { ...Object.fromEntries(usual), ...partSelector(group, part) };
  if (part.name === BROKER_SUFFIX) labels['app.kubernetes.io/component'] = 'broker';
  return { ...metadata, labels };
}

/** Nothing for the objects of full replicas. */
export function partOf(object: AnyObject): Part | undefined {
  const fixed = object.kind === 'StatefulSet' ? object.spec?.selector.matchLabels : undefined;
  const { [PART_LABEL]: name, [REGION_LABEL]: region = '' } = fixed ?? object.metadata.labels ?? {};
  return name === undefined ? undefined : { region, name };
}

export function gestoIn({ spec }: Group, region: string): Gesto | undefined {
  return spec.regions.find(({ name }) => name === region)?.gesto;
}

export function passwordVariable(group: Group, region: string): k8s.V1EnvVar {
  const name = partName(group, { region, name: BROKER_SUFFIX });
  return { name: PASSWORD_VARIABLE, valueFrom: { secretKeyRef: { name, key: PASSWORD_KEY } } };
}

/** What Gesto adds to the flags of a region's full replicas. */
export function gestoFlags(group: Group, region: string): Record<string, string | number> {
  const gesto = gestoIn(group, region);
  if (!gesto) return {};
  return {
    gesto: 'datacenter',
    'client-url': regionUrl(group, region),
    ...(gesto.stableCopies && { 'stable-copies': gesto.stableCopies }),
  };
}

/** And to their environment. The kubelet puts the password in, so no pod's spec holds it. */
export function gestoEnvironment(group: Group, region: string): k8s.V1EnvVar[] {
  const broker = gestoIn(group, region)?.broker;
  const name = 'CAUSEWAY_NATS_URL';
  if (!broker) return [];
  if (broker.urlSecret) return [{ name, valueFrom: { secretKeyRef: broker.urlSecret } }];
  const host = hostOf(group, { region, name: BROKER_SUFFIX });
  const value = `nats://${BROKER_USER}:$(${PASSWORD_VARIABLE})@${host}:${BROKER_PORT}`;
  return [passwordVariable(group, region), { name, value }];
}
