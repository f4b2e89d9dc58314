/** What the manifest, the flags, the HTTP API and the directory all agree on about cloudlets. */

export const BUCKETS_PATH = '/v1/admin/buckets';

/** Each is a filter subject of the cloudlet's consumer. */
export const MAX_CLOUDLET_BUCKETS = 256;
/** A gateway asks only its neighbours to confirm, and can count on having three. */
export const MAX_STABLE_COPIES = 4;

const MAX_URL_LENGTH = 1024;

/** Whether clients may be sent to this URL. */
export function isClientUrl(text: string): boolean {
  if (text.length > MAX_URL_LENGTH || !/^https?:\/\/[!-~]+$/.test(text)) return false;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return !!url && url.username + url.password + url.search + url.hash === '';
}
