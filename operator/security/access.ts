/** How the operator proves itself to a pod, and the pod to the operator. */
import { mountedSecret, tokensOf, trustIn } from '../../crds/credentials.ts';
import type { Pod } from '../kubernetes/kinds.ts';
import type { GroupSecrets } from './secrets.ts';

export interface Access {
  readonly token?: string | undefined;
  readonly tls?: ReturnType<typeof trustIn> | undefined;
}

/** A pod lags behind its Secret, and so does the operator's copy, so each token gets a try. */
export async function withAccess<T extends { status: number | undefined }>(
  pod: Pod,
  secrets: GroupSecrets,
  send: (access: Access) => Promise<T>,
): Promise<T | undefined> {
  const tlsSecret = mountedSecret(pod, 'client-tls');
  const tls = tlsSecret ? trustIn((await secrets.read(tlsSecret)) ?? {}) : undefined;
  const tokenSecret = mountedSecret(pod, 'tokens');
  if (!tokenSecret) return send({ tls });

  const { name } = pod.metadata;
  const tried = new Set<string>();
  for (const afresh of [false, true]) {
    if (afresh) secrets.forget(tokenSecret);
    const stated = tokensOf((await secrets.read(tokenSecret)) ?? {}, 'admin');
    for (const token of [...stated, secrets.accepted.get(name)]) {
      if (token === undefined || tried.has(token)) continue;
      tried.add(token);
      const answer = await send({ token, tls });
      if (answer.status === 401) continue;
      secrets.accepted.set(name, token);
      return answer;
    }
  }
  return undefined;
}
