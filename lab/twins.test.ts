import { expect, test } from 'vitest';
import * as manifest from '../crds/schema.ts';
import * as core from '../replica/core/settings.ts';

test('a manifest can name just the protocols that the core runs', () => {
  expect(manifest.PROTOCOLS).toEqual(core.PROTOCOLS);
});
