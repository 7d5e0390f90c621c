// SPDX-License-Identifier: Apache-2.0
// A stream's header, from the flat arrays of exports.c.

const [NO_TIME, TIME_OF_DAY, LOCAL_TIME] = [0, 1, 2];
const BOUND_UNITS = [null, "counts", "uV"];
const PRIORITIES = ["auto", "error", "rate"];

// Reads the 64-bit fields at `address` in their order.
function fieldsAt(buffer, address) {
  const view = new DataView(buffer, address);
  let index = 0;
  const big = () => view.getBigInt64(8 * index++, true);
  const integer = () => Number(big());
  const number = () => Number(`${big()}e${big()}`);
  const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });
  const text = () => utf8.decode(new Uint8Array(buffer, integer(), integer()));
  return { big, integer, number, text };
}

const twoDigits = (value) => String(value).padStart(2, "0");

function offsetText(offsetS) {
  const size = Math.abs(offsetS);
  const parts = [Math.floor(size / 3600), Math.floor(size / 60) % 60, size % 60];
  return (offsetS < 0 ? "-" : "+") + parts.slice(0, size % 60 ? 3 : 2).map(twoDigits).join(":");
}

// ISO 8601, as Python's isoformat writes it. A Date would add a zone or a day that is not known.
function startTimeText(kind, clockUs, offsetS) {
  if (kind === NO_TIME) return null;
  const partUs = ((clockUs % 1000000n) + 1000000n) % 1000000n;
  const whole = new Date(Number((clockUs - partUs) / 1000n)).toISOString().slice(0, -".000Z".length);
  const local = partUs ? `${whole}.${String(partUs).padStart(6, "0")}` : whole;
  if (kind === TIME_OF_DAY) return local.split("T")[1];
  return kind === LOCAL_TIME ? local : local + offsetText(offsetS);
}

function readOptions({ integer, number }) {
  const options = {};
  for (const name of ["maxRms", "maxError", "maxWaveError"]) {
    const bound = { unit: BOUND_UNITS[integer()], value: number() };
    if (bound.unit) options[name] = bound;
  }
  const [hasMaxPrdn, maxPrdn, maxBitRate] = [integer(), number(), number()];
  const [priority, fast] = [integer(), integer()];
  if (hasMaxPrdn) options.maxPrdn = maxPrdn;
  if (maxBitRate) options.maxBitRate = maxBitRate;
  if (priority) options.priority = PRIORITIES[priority];
  if (fast) options.effort = "fast";
  return options;
}

function readLead({ integer, number, text }) {
  return {
    name: text(), gain: number() || null, baseline: number(), unit: text(),
    bits: integer() || null, rateMultiple: integer(),
  };
}

export function readHeader(wasm) {
  const { buffer } = wasm.memory, fields = fieldsAt(buffer, wasm.header_fields());
  const [fs, segmentSamples, length] = [fields.number(), fields.integer(), fields.integer()];
  const startTime = startTimeText(fields.integer(), fields.big(), fields.integer());
  const options = readOptions(fields);
  const leads = Array.from({ length }, (_, index) => readLead(fieldsAt(buffer, wasm.lead_fields(index))));
  return { type: "header", fs, leads, method: "beat", options, segmentSamples, startTime };
}

// The samples of all leads in one base sample.
export const samplesPerStep = ({ leads }) => leads.reduce((sum, lead) => sum + lead.rateMultiple, 0);
