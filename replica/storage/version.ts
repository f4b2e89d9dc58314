/** The version of the containers that docs/storage.md describes. */
export const FORMAT_VERSION = 1;

export function refuseNewerFormat(subject: string, version: number): void {
  if (version <= FORMAT_VERSION) return;
  throw new Error(
    `${subject} has storage format ${version}, and this release reads up to ${FORMAT_VERSION}: ` +
      'run a newer Causeway',
  );
}
