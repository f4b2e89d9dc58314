/** The resource's names, apart from the schema so that using them does not load it. */

export const API_GROUP = 'causeway.dev';
export const VERSION = 'v1alpha1';
export const API_VERSION = `${API_GROUP}/${VERSION}` as const;
export const KIND = 'ReplicaGroup';
export const PLURAL = 'replicagroups';
