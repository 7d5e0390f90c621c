// SPDX-License-Identifier: Apache-2.0
// What goes wrong, in the words of the Python package.

export class FormatError extends Error {
  constructor(code, message) {
    super(message);
    Object.assign(this, { name: "FormatError", code, events: [] });
  }
}

export function tooManySamples(count, remedy) {
  const message = `the bytes stand for ${count} samples or more, too many to hold at once: ${remedy}`;
  return new FormatError("too-large", message);
}

// One line on all that a stream lacks, as describe_losses in ecgstream/stream/whole.py has it.
export function describeLosses({ options }, end, lostSamples, boundsMissed) {
  const why = options.maxBitRate
    ? "to keep the bit-rate cap"
    : "because the encoder gave up quality during an overrun";
  return [
    lostSamples && `${lostSamples} samples are gaps because frames were damaged or missing`,
    !end.complete && `the stream has no end: it is cut short after ${end.length} samples`,
    end.lostRecords && `${end.lostRecords} records of comments or annotations are lost`,
    end.skippedBytes && `${end.skippedBytes} bytes were not usable`,
    boundsMissed && `${boundsMissed} segments exceed the error bound, ${why}`,
  ].filter(Boolean).join("; ");
}
