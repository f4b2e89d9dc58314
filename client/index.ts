/** `causeway/client`. `docs/client.md` is its manual. */
export { Client } from './client.ts';
export type {
  Bucket,
  CounterHandle,
  MapHandle,
  MultiRegisterHandle,
  RegisterHandle,
  SetHandle,
} from './bucket.ts';
export { CausewayError, OutcomeUnknownError, RefusedError, UnavailableError } from './errors.ts';
export type { Holder, Missing } from './errors.ts';
export type { OperationHandle } from './operation.ts';
export type * from './types.ts';
