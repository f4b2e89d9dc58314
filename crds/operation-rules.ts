/** What makes a list of operations a model. Replicas check it too, so this needs no schema. */
import type { Rule } from './fields.ts';

export const OPERATIONS_PATH = '/v1/admin/operations';

/** The API server must be able to bound the cost of the rules. */
export const OPERATION_LIMITS = { operations: 32, parameters: 8, needs: 8, nameLength: 63 };
export const OPERATION_NAME = /^[A-Za-z][A-Za-z0-9_]*$/;
export const OPERATION_NAME_RULE = 'must be letters, digits and "_", and start with a letter';

export interface Operation {
  readonly name: string;
  readonly parameters: readonly string[];
  readonly needs: readonly {
    readonly operation: string;
    readonly match?: Readonly<Record<string, string>> | undefined;
  }[];
  readonly conflicts?: readonly string[] | undefined;
}

type Model = readonly Operation[];
type Faults = (operation: Operation, model: Model) => string[];

/** `cel` is about one operation, `o`. `faults` says what is wrong with it. */
function rule(
  message: string,
  cel: string,
  faults: Faults,
): Rule<{ operations?: Model | undefined }> {
  const first = (model: Model = []): string | undefined =>
    model.flatMap((operation) => faults(operation, model))[0];
  return {
    field: 'operations',
    message,
    cel: `!has(self.operations) || self.operations.all(o, ${cel})`,
    holds: ({ operations }) => first(operations) === undefined,
    detail: ({ operations }) => first(operations),
  };
}

const indexIn = (model: Model, name: string): number => model.findIndex((it) => it.name === name);

export const MODEL_RULES = [
  rule(
    'must not name an operation twice',
    'self.operations.exists_one(p, p.name == o.name)',
    (operation, model) =>
      model[indexIn(model, operation.name)] === operation ? [] : [operation.name],
  ),
  rule(
    'must not name a parameter twice, or call one "after" or "limit", which page a query',
    "o.parameters.all(a, !(a in ['after', 'limit']) && o.parameters.exists_one(b, a == b))",
    ({ name, parameters }) =>
      parameters
        .filter((it, index) => ['after', 'limit'].includes(it) || parameters.indexOf(it) < index)
        .map((it) => `${name} has ${it}`),
  ),
  rule(
    'must only need operations that are declared',
    'o.needs.all(n, self.operations.exists(p, p.name == n.operation))',
    ({ name, needs }, model) =>
      needs
        .filter((it) => indexIn(model, it.operation) < 0)
        .map((it) => `${name} needs ${it.operation}`),
  ),
  rule(
    'must list each operation after those that it needs, so that there is no cycle',
    // Among those that it needs, `o` comes last. With `indexOf`, a large model costs too much.
    'o.needs.all(n, n.operation != o.name) && self.operations.map(p, ' +
      'p.name == o.name || o.needs.exists(n, n.operation == p.name), p.name == o.name).isSorted()',
    ({ name, needs }, model) =>
      needs
        .filter((it) => indexIn(model, it.operation) >= indexIn(model, name))
        .map(
          (it) =>
            cycleFrom([name, it.operation], model)?.join(' needs ') ??
            `move ${it.operation} before ${name}`,
        ),
  ),
  // `match: {id}` holds a null, which is dropped. That must not pass for a dependency by name.
  rule(
    'must give a match a pair such as "id: owner", or leave it out to depend by name',
    'o.needs.all(n, !has(n.match) || size(n.match) > 0)',
    ({ name, needs }) =>
      needs
        .filter(({ match }) => match && Object.keys(match).length === 0)
        .map((it) => `${name} needs ${it.operation}`),
  ),
  rule(
    'must match parameters of the needed operation (the keys) with its own (the values)',
    'o.needs.all(n, !has(n.match) || n.match.all(k, n.match[k] in o.parameters) && ' +
      'self.operations.all(p, p.name != n.operation || n.match.all(k, k in p.parameters)))',
    ({ name, parameters, needs }, model) =>
      needs.flatMap(({ operation, match = {} }) =>
        Object.entries(match).flatMap(([theirs, own]) => {
          if (!parameters.includes(own)) return `${name} has no parameter ${own}`;
          const known = model[indexIn(model, operation)]?.parameters.includes(theirs) ?? true;
          return known ? [] : `${operation} has no parameter ${JSON.stringify(theirs)}`;
        }),
      ),
  ),
  rule(
    'must not conflict: only coordination between sites could keep such operations apart',
    '!has(o.conflicts) || size(o.conflicts) == 0',
    ({ name, conflicts = [] }) => conflicts.map((other) => `${name} conflicts with ${other}`),
  ),
];

/** The shortest way on from `start` that leads back to its first operation. */
function cycleFrom(start: string[], model: Model): string[] | undefined {
  const paths = [start];
  const visited = new Set<string>();
  for (const path of paths) {
    const last = path.at(-1) as string;
    if (last === start[0]) return path;
    if (visited.has(last)) continue;
    visited.add(last);
    for (const need of model[indexIn(model, last)]?.needs ?? [])
      paths.push([...path, need.operation]);
  }
  return undefined;
}
