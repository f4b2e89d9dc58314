/** Kubernetes quantities: "250m", "1.5Gi", "10G". */

const FACTORS: Record<string, number> = {
  ...{ m: 1e-3, k: 1e3, M: 1e6, G: 1e9, T: 1e12, P: 1e15 },
  ...{ Ki: 2 ** 10, Mi: 2 ** 20, Gi: 2 ** 30, Ti: 2 ** 40, Pi: 2 ** 50 },
};

export const QUANTITY_PATTERN = /^([0-9]+(?:\.[0-9]+)?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$/;

/** The amount that a quantity stands for, or NaN if it is none. */
export function parseQuantity(quantity: string | number): number {
  const [, amount, suffix = ''] = QUANTITY_PATTERN.exec(String(quantity)) ?? [];
  return Number(amount) * (FACTORS[suffix] ?? 1);
}
