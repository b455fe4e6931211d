// What a company has paid in one negotiation, held against its budgets (docs/protocol.md).

export const BUDGETS = ["budget", "daily_budget", "batch_budget"];

export class Spending {
  /** By batch: what it cost, or until its commit comes, the dearest offer that was accepted. */
  costs = new Map();

  constructor(budgets) {
    this.budgets = budgets;
  }

  /** The budget that these purchases would exceed, if any. */
  exceeded(batch, purchases) {
    const day = dayOf(batch);
    const due = costOf(purchases);
    const totals = { budget: due, daily_budget: due, batch_budget: due };
    for (const [other, cost] of this.costs) {
      if (other === batch) continue;
      totals.budget += cost;
      if (dayOf(other) === day) totals.daily_budget += cost;
    }
    return Object.keys(this.budgets).find((name) => totals[name] > exact(this.budgets[name]));
  }

  accept(batch, purchases) {
    if (costOf(purchases) > (this.costs.get(batch) ?? 0n)) this.book(batch, purchases);
  }

  book(batch, purchases) {
    if (Object.keys(this.budgets).length > 0) this.costs.set(batch, costOf(purchases));
  }
}

function dayOf(label) {
  const clock = /^(\d{1,6}):[0-5]\d(:[0-5]\d)?$/.exec(label);
  if (clock) return `day ${Math.floor(clock[1] / 24) + 1}`;
  const date = /^\d{4}-\d\d-\d\d|^\d{8}(?=[Tt ]\d)/.exec(label);
  return date ? date[0].replaceAll("-", "") : "undated";
}

function costOf(purchases) {
  return purchases.reduce((sum, { price, time }) => sum + exact(price * time), 0n);
}

/** A float from 0 as a whole multiple of 2^-1074, so that sums are not rounded. */
function exact(number) {
  const [bits] = new BigUint64Array(new Float64Array([number]).buffer);
  const exponent = bits >> 52n;
  const fraction = bits & (2n ** 52n - 1n);
  return exponent === 0n ? fraction : (2n ** 52n + fraction) << (exponent - 1n);
}
