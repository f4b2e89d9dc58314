/** Stops compiling if the client's description of a status lacks a field of the replica's. */
import type { Status as Described } from '../client/types.ts';
import type { Status } from '../replica/core/requests.ts';

type Fields<T> = T extends readonly (infer Item)[]
  ? Fields<Item>
  : T extends object
    ? { [Name in keyof T]-?: Fields<NonNullable<T[Name]>> }
    : T;

export const described = (status: Fields<Status>): Fields<Described> => status;
export const actual = (status: Fields<Described>): Fields<Status> => status;
