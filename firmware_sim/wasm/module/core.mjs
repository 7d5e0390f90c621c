// SPDX-License-Identifier: Apache-2.0
// One instance of the .wasm: bytes in, and the events of the C decoder out, one at a time.

import { FormatError } from "./errors.mjs";
import { readHeader } from "./header.mjs";

export const NO_SAMPLE = -(2 ** 31);
export const CAUSES = ["missing", "lead-off", "dropped", "damaged"];

// ecgs_result, in ecgstream_decoder.h. The other events only announce a loss that these report.
const [NEED_BYTES, HEADER, SEGMENT, GAP, METADATA, END] = [0, 1, 2, 3, 4, 5];
const REFUSALS = {
  "-2": "no-stream", "-3": "no-restart", "-4": "newer", "-5": "method", "-6": "header",
  "-7": "too-large",
};
const ALL_LEADS = 0xff;
// The order of `fields` in exports.c.
const [
  START, LENGTH, LEAD, CAUSE, LOST, BOUND_MISSED, CAP_EXCEEDED, COMPLETE, LOST_RECORDS,
  SKIPPED_BYTES, ADDRESS, SIZE, UNREAD_BYTES,
] = Array(13).keys();

// An instance reserves gigabytes of address space until it is collected, so one is used again.
// Its memory never shrinks, so a large one is not kept.
const MOST_SPARE_BYTES = 1 << 24;
let spare = null;

export class Core {
  skippedBytes = 0;
  #wasm;
  #words = new Int32Array(0);
  #fields;
  #multiples = [];
  #givenBytes = 0;

  static async open(compiled) {
    const kept = spare;
    spare = null;
    return new Core(kept ?? (await WebAssembly.instantiate(compiled)).exports);
  }

  constructor(wasm) {
    this.#wasm = wasm;
    this.restart();
  }

  restart() {
    if (!this.#wasm.start()) throw new RangeError("there is no memory for a decoder");
    this.skippedBytes = this.#givenBytes = 0;
  }

  release() {
    if (this.#wasm.memory.buffer.byteLength <= MOST_SPARE_BYTES) spare = this.#wasm;
    this.#wasm = null;
  }

  // How many bytes it had taken at the latest event.
  get offset() {
    return this.#givenBytes - this.#fields[UNREAD_BYTES];
  }

  // A segment's samples and a record's bytes lie in the decoder's memory, until the next event.
  *events(bytes, last) {
    const wasm = this.#wasm, room = wasm.input_room();
    let at = 0;
    do {
      const piece = bytes.subarray(at, (at += room));
      const address = wasm.give(piece.length, last && at >= bytes.length);
      new Uint8Array(wasm.memory.buffer).set(piece, address);
      this.#givenBytes += piece.length;
      for (let result; (result = this.#next()) !== NEED_BYTES; ) {
        if (result < 0) throw this.#refusal(result);
        if (result <= END) yield this.#event(result);
      }
    } while (at < bytes.length);
  }

  #next() {
    const result = this.#wasm.next();
    if (!this.#words.length) {  // growing the memory empties every view of it
      this.#words = new Int32Array(this.#wasm.memory.buffer);
      this.#fields = new Float64Array(this.#words.buffer, this.#wasm.event_fields());
    }
    this.skippedBytes = this.#fields[SKIPPED_BYTES];
    return result;
  }

  #refusal(result) {
    const text = new Uint8Array(this.#words.buffer, this.#wasm.refusal());
    return new FormatError(REFUSALS[result], String.fromCharCode(...text.subarray(0, text.indexOf(0))));
  }

  #event(result) {
    const fields = this.#fields, start = fields[START], length = fields[LENGTH];
    switch (result) {
      case HEADER: {
        const header = readHeader(this.#wasm);
        this.#multiples = header.leads.map((lead) => lead.rateMultiple);
        return header;
      }
      case SEGMENT: {
        const words = this.#words, rows = fields[ADDRESS] >>> 2;
        const samples = this.#multiples.map((multiple, lead) => {
          const first = words[rows + lead] >>> 2;
          return words.subarray(first, first + length * multiple);
        });
        const boundMissed = fields[BOUND_MISSED] > 0, capExceeded = fields[CAP_EXCEEDED] > 0;
        return { type: "segment", start, length, samples, boundMissed, capExceeded };
      }
      case GAP: {
        const lead = fields[LEAD] === ALL_LEADS ? null : fields[LEAD];
        return { type: "gap", start, length, lead, cause: CAUSES[fields[CAUSE]], lost: fields[LOST] > 0 };
      }
      case METADATA:
        return { type: "record", bytes: new Uint8Array(this.#words.buffer, fields[ADDRESS], fields[SIZE]) };
      default:
        return {
          type: "end", length, complete: fields[COMPLETE] > 0,
          skippedBytes: fields[SKIPPED_BYTES], lostRecords: fields[LOST_RECORDS],
        };
    }
  }
}
