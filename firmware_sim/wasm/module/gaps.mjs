// SPDX-License-Identifier: Apache-2.0
// Gaps over a whole stream. The decoder reports them a segment at a time.

import { CAUSES } from "./core.mjs";

// Collects each lead's runs of one cause, as [start, stop, cause] in the lead's own samples.
export class GapRuns {
  count = 0;
  #multiples;

  constructor(leads) {
    this.#multiples = leads.map((lead) => lead.rateMultiple);
    this.byLead = leads.map(() => []);
  }

  add({ start, length, lead, cause }) {
    if (lead !== null) return this.#extend(lead, start, start + length, cause);
    this.#multiples.forEach((multiple, index) =>
      this.#extend(index, start * multiple, (start + length) * multiple, cause));
  }

  #extend(lead, start, stop, cause) {
    const runs = this.byLead[lead], last = runs.at(-1);
    if (last?.[1] === start && last[2] === cause) {
      last[1] = stop;
    } else {
      runs.push([start, stop, cause]);
      this.count++;
    }
  }

  // In order of time, with a shared gap listed once, as list_gaps in ecgstream/model/gaps.py.
  list() {
    const found = this.byLead.flatMap((runs, lead) => runs.map(([start, stop, cause]) => ({
      gap: { start, length: stop - start, lead, cause },
      start: start / this.#multiples[lead], length: (stop - start) / this.#multiples[lead],
    })));
    const order = (a, b) =>
      a.start - b.start || a.length - b.length || CAUSES.indexOf(a.gap.cause) - CAUSES.indexOf(b.gap.cause);
    found.sort(order);
    const gaps = [], leads = this.byLead.length;
    for (let at = 0; at < found.length; ) {
      const { start, length, gap } = found[at], last = found[at + leads - 1];
      const shared = last && !order(found[at], last) && Number.isInteger(start) && Number.isInteger(length);
      gaps.push(shared ? { start, length, lead: null, cause: gap.cause } : gap);
      at += shared ? leads : 1;
    }
    return gaps;
  }
}
