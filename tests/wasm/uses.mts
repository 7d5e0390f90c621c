// Only its types are checked.
import { Decoder, FormatError, NO_SAMPLE, decode } from "ecgstream";

const { fs, leads, samples, gaps } = await decode(new Uint8Array(0), { maxSamples: 1 });
const row: Int32Array = samples[0];
const missing: boolean = row[0] === NO_SAMPLE;
const seconds: number = gaps[0].length / fs;
// @ts-expect-error: a lead may have no gain
const millivolts = row[0] / leads[0].gain;
// @ts-expect-error: text is not bytes
await decode("ECGS");

try {
  for (const event of await new Decoder().feed(new ArrayBuffer(0))) {
    if (event.type === "segment") event.samples[0].fill(0);
    // @ts-expect-error: only a segment has samples
    else event.samples;
  }
} catch (error) {
  if (error instanceof FormatError && error.code === "method") error.events.at(0);
}
