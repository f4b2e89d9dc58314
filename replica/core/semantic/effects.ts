/** What the semantic protocol adds to an operation. Each names all that it waits for. */
import { dotsField, sequenceField } from '../causality/vector.ts';
import { list, struct, text, type Field, type ValueOf } from '../codec/fields.ts';

/**
 * `needs` are the unstable dependencies. `cut` is the sequence of an earlier operation of the same
 * origin, which stands for the stable ones, or 0.
 */
export const invokeField = struct({
  operation: text,
  parameters: list(struct({ name: text, value: text })),
  needs: dotsField,
  cut: sequenceField,
});

/** Stands for each of `needs`, and for every operation of an origin up to its dot in `through`. */
export const cutField = struct({ needs: dotsField, through: dotsField });

export type InvokeEffect = { readonly kind: 'invoke' } & ValueOf<typeof invokeField>;
export type CutEffect = { readonly kind: 'cut' } & ValueOf<typeof cutField>;
export type SemanticEffect = InvokeEffect | CutEffect;

/** Either of them, as the state keeps it while it is held. */
export const heldField: Field<SemanticEffect> = {
  write(writer, effect) {
    if (effect.kind === 'invoke') invokeField.write(writer.byte(0), effect);
    else cutField.write(writer.byte(1), effect);
  },
  read: (reader) =>
    reader.byte() === 0
      ? { kind: 'invoke', ...invokeField.read(reader) }
      : { kind: 'cut', ...cutField.read(reader) },
};
