// SPDX-License-Identifier: Apache-2.0
// A whole recording in one call.

import { NO_SAMPLE } from "./core.mjs";
import { FormatError, describeLosses, tooManySamples } from "./errors.mjs";
import { GapRuns } from "./gaps.mjs";
import { samplesPerStep } from "./header.mjs";
import { SAMPLES_A_RUN } from "./limits.mjs";
import { joinedMetadata } from "./metadata.mjs";
import { Reader } from "./reader.mjs";

const REMEDY = "use a Decoder, or raise maxSamples";
// More than an end record takes on the wire.
const END_BYTES = 32;

// The length that the end record claims, or 0. It only spares the arrays from growing.
function claimedLength(core, bytes) {
  try {
    for (const event of core.events(bytes, false)) if (event.type === "segment") break;
    for (const event of core.events(bytes.subarray(-END_BYTES), false)) {
      if (event.type === "end") return event.length;
    }
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;  // a refusal comes again, in its place
  } finally {
    core.restart();
  }
  return 0;
}

// One array for each lead, in which all that no segment has written is NO_SAMPLE at the end.
class Signals {
  #header;
  #room = 0;
  #length = 0;

  constructor(header) {
    this.#header = header;
    this.arrays = header.leads.map(() => new Int32Array(0));
  }

  resize(room) {
    this.#header.leads.forEach(({ rateMultiple }, lead) => {
      const kept = this.arrays[lead].subarray(0, this.#length * rateMultiple);
      try {
        this.arrays[lead] = new Int32Array(room * rateMultiple);
      } catch {
        throw tooManySamples(room * samplesPerStep(this.#header), "use a Decoder");
      }
      this.arrays[lead].set(kept);
    });
    this.#room = room;
  }

  write({ start, length, samples }, mostRoom) {
    if (start + length > this.#room) this.resize(Math.min(Math.max(start + length, 2 * this.#room), mostRoom));
    if (start > this.#length) this.#loseUntil(start);
    const { leads } = this.#header;
    for (let lead = 0; lead < leads.length; lead++) {
      this.arrays[lead].set(samples[lead], start * leads[lead].rateMultiple);
    }
    this.#length = start + length;
  }

  // Each array is then all of its buffer, so that no spare room can be taken for signal.
  finish(length) {
    if (length !== this.#room) this.resize(length);
    this.#loseUntil(length);
    return this.arrays;
  }

  #loseUntil(stop) {
    this.#header.leads.forEach(({ rateMultiple }, lead) =>
      this.arrays[lead].fill(NO_SAMPLE, this.#length * rateMultiple, stop * rateMultiple));
  }
}

const PREAMBLE = [0x45, 0x43, 0x47, 0x53, 1, 0];

function severalStreams(count, bytes, offset) {
  let second = bytes.lastIndexOf(0, offset - 2) + 1;  // where the frame before `offset` begins
  const opening = second - PREAMBLE.length;
  if (opening >= 0 && PREAMBLE.every((byte, at) => bytes[opening + at] === byte)) second = opening;
  const message = `the bytes hold ${count} streams, one after another: cut them apart at byte ${second}`;
  return new FormatError("several-streams", message);
}

export async function decodeWhole(core, bytes, maxSamples) {
  const claimed = claimedLength(core, bytes), records = [];
  let header, end, signals, runs, perStep, secondOffset;
  let streams = 0, lostSamples = 0, boundsMissed = 0;
  const checkRoom = (length) => {
    const count = length * perStep + SAMPLES_A_RUN * runs.count;
    if (count > maxSamples) throw tooManySamples(count, REMEDY);
  };
  await new Reader(core).read(bytes, true, (event) => {
    if (event.type === "header" && ++streams === 2) secondOffset = core.offset;
    if (streams > 1) return;
    if (event.type === "segment") {
      checkRoom(event.start + event.length);
      signals.write(event, Math.floor(maxSamples / perStep));
      if (event.boundMissed) boundsMissed++;
    } else if (event.type === "gap") {
      runs.add(event);
      checkRoom(event.lost ? event.start + event.length : 0);
      if (event.lost) lostSamples += event.length;
    } else if (event.type === "header") {
      [header, perStep] = [event, samplesPerStep(event)];
      [signals, runs] = [new Signals(header), new GapRuns(header.leads)];
      if (claimed * perStep <= maxSamples) signals.resize(claimed);
    } else if (event.type === "metadata") {
      records.push(event);
    } else {
      end = event;
    }
  });
  if (streams > 1) throw severalStreams(streams, bytes, secondOffset);
  const { fs, leads, startTime, options } = header;
  return {
    fs, leads, samples: signals.finish(end.length), gaps: runs.list(), length: end.length,
    startTime, options, metadata: joinedMetadata(records), complete: end.complete,
    losses: describeLosses(header, { ...end, skippedBytes: core.skippedBytes }, lostSamples, boundsMissed),
  };
}
