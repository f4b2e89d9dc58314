/** One measured figure, beside what it is compared with in the same run. */
export interface Figure {
  readonly measure: string;
  readonly unit: string;
  readonly value: number;
  readonly baseline?: { readonly name: string; readonly value: number };
  /** A bound on the ratio to the baseline, or with `absolute` on the value itself. */
  readonly target: {
    readonly atLeast?: number;
    readonly atMost?: number;
    readonly absolute?: true;
  };
}

export function ratioOf({ value, baseline }: Figure): number | undefined {
  return baseline && value / baseline.value;
}

export function meetsTarget(figure: Figure): boolean {
  const { atLeast = -Infinity, atMost = Infinity, absolute } = figure.target;
  const judged = absolute ? figure.value : (ratioOf(figure) ?? NaN);
  return judged >= atLeast && judged <= atMost;
}

export function describeFigure(figure: Figure): string {
  const { measure, unit, value, baseline, target } = figure;
  const number = (n: number): string => n.toLocaleString('en', { maximumSignificantDigits: 3 });
  const against = baseline
    ? `; ${baseline.name} ${number(baseline.value)}, ratio ${number(ratioOf(figure) ?? NaN)}`
    : '';
  const bound =
    target.atLeast === undefined
      ? `at most ${number(target.atMost ?? NaN)}`
      : `at least ${number(target.atLeast)}`;
  const verdict = meetsTarget(figure) ? 'met' : 'MISSED';
  return `${measure}: ${number(value)} ${unit}${against} (target ${bound}: ${verdict})`;
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? NaN;
}
