/** `spec.security`: who may talk to the replicas, and how that is protected. */
import { z } from 'zod';
import { labels, objectName, withRules, type Rule } from './fields.ts';

export interface Feature {
  enabled: boolean;
  secretName?: string | undefined;
}

function feature(
  usual: boolean,
  enabled: string,
  secretName: string,
): z.ZodPrefault<z.ZodType<Feature, Partial<Feature>>> {
  return withRules(
    z.strictObject({
      enabled: z.boolean().default(usual).describe(enabled),
      secretName: objectName.optional().describe(secretName),
    }),
    [
      {
        field: 'secretName',
        message: 'has no effect unless enabled is true',
        cel: 'self.enabled || !has(self.secretName)',
        holds: (it) => it.enabled || it.secretName === undefined,
      },
    ],
  ).prefault({});
}

const source = z.strictObject({
  namespaceLabels: labels
    .optional()
    .describe("Labels of the pods' namespaces: {} for any, and the group's own if unset."),
  podLabels: labels.optional().describe('Labels of the pods; any pod if unset.'),
});

const networkPolicy = z.strictObject({
  enabled: z
    .boolean()
    .default(false)
    .describe("Admits only the group's own pods, the operator and the clients below."),
  clients: z
    .array(source)
    .max(64)
    .optional()
    .describe("Who may reach the HTTP port, Prometheus included; the group's namespace if unset."),
});

export const securitySchema = z.strictObject({
  auth: feature(
    true,
    'Whether requests need a bearer token.',
    'Your own Secret, with the keys admin, write and read. If unset, NAME-tokens is generated.',
  ).describe('Bearer tokens for the HTTP API.'),
  peerTls: feature(
    true,
    'Whether replicas encrypt their links, and demand a certificate of the group.',
    'Your own Secret, with tls.crt, tls.key and ca.crt. If unset, the group gets its own CA.',
  ).describe('Mutual TLS between replicas. It can change only while replicas is 0.'),
  clientTls: feature(
    false,
    'Whether port 8080 speaks HTTPS instead of HTTP.',
    "Your own Secret, with tls.crt and tls.key. If unset, the group's CA signs a certificate.",
  ).describe('TLS for the HTTP API.'),
  networkPolicy: networkPolicy.prefault({}).describe("A NetworkPolicy for the group's pods."),
});

export type Security = z.output<typeof securitySchema>;

type Spec = { replicas: number; security: Security };

export const PEER_TLS_CHANGE_RULE: Rule<{ before: Spec; after: Spec }> = {
  field: 'security.peerTls',
  message: 'can change only while replicas is 0: old and new replicas could not link',
  cel:
    'self.replicas == 0 && oldSelf.replicas == 0 || ' +
    'self.security.peerTls == oldSelf.security.peerTls',
  holds: ({ before, after }) =>
    (before.replicas === 0 && after.replicas === 0) ||
    (before.security.peerTls.enabled === after.security.peerTls.enabled &&
      before.security.peerTls.secretName === after.security.peerTls.secretName),
};
