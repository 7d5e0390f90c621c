// SPDX-License-Identifier: Apache-2.0
// The ecgstream decoder for Node.js, browsers and workers. ecgstream.d.mts gives each contract.

import { Core, NO_SAMPLE } from "./core.mjs";
import { FormatError, tooManySamples } from "./errors.mjs";
import { samplesPerStep } from "./header.mjs";
import { SAMPLES_A_RUN, defaultLimit } from "./limits.mjs";
import { Reader } from "./reader.mjs";
import { decodeWhole } from "./whole.mjs";

export { FormatError, NO_SAMPLE };

async function wasmBytes() {
  const url = new URL("./ecgstream.wasm", import.meta.url);
  if (url.protocol === "file:" && globalThis.process?.versions?.node) {
    const name = "node:fs/promises";  // in a variable, so that a bundler leaves it alone
    return (await import(/* webpackIgnore: true */ /* @vite-ignore */ name)).readFile(url);
  }
  const answer = await fetch(url);
  if (!answer.ok) throw new Error(`${url} could not be loaded: status ${answer.status}`);
  return answer.arrayBuffer();
}

let compiled = null;

async function openCore() {
  compiled ??= wasmBytes().then(WebAssembly.compile).catch((error) => {
    compiled = null;  // the network may be back at the next call
    throw error;
  });
  return Core.open(await compiled);
}

// A copy, because the caller may use its buffer again while decoding waits.
function copied(data) {
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength).slice();
  const kind = Object.prototype.toString.call(data).slice("[object ".length, -1);
  if (kind.endsWith("ArrayBuffer")) return new Uint8Array(data).slice();
  throw new TypeError(`a stream is given as a Uint8Array or an ArrayBuffer, not ${kind}`);
}

function checkedLimit(maxSamples) {
  if (maxSamples === undefined || (typeof maxSamples === "number" && maxSamples > 0)) return maxSamples;
  throw new RangeError(`maxSamples must be a number above zero, not ${maxSamples}`);
}

export async function decode(data, { maxSamples, onLoss = console.warn } = {}) {
  const bytes = copied(data), limit = checkedLimit(maxSamples) ?? defaultLimit(bytes);
  const core = await openCore();
  const recording = await decodeWhole(core, bytes, limit).finally(() => core.release());
  if (recording.losses) onLoss(recording.losses);
  return recording;
}

export class Decoder {
  #maxSamples;
  #core = null;
  #reader;
  #perStep = 0;
  #failure = null;
  #latest = Promise.resolve();

  constructor({ maxSamples } = {}) {
    this.#maxSamples = checkedLimit(maxSamples);
  }

  get skippedBytes() {
    return this.#core?.skippedBytes ?? 0;
  }

  async feed(chunk) {
    return this.#inTurn(copied(chunk), false);
  }

  async close() {
    return this.#inTurn(new Uint8Array(0), true);
  }

  // Calls take effect in their order, whether or not the caller waits for each.
  #inTurn(bytes, last) {
    const events = this.#latest.then(() => this.#read(bytes, last));
    this.#latest = events.catch(() => {});
    return events;
  }

  async #read(bytes, last) {
    if (this.#failure) throw this.#failure();
    const events = [], limit = this.#maxSamples ?? defaultLimit(bytes);
    let count = 0;
    try {
      this.#reader ??= new Reader((this.#core = await openCore()));
      await this.#reader.read(bytes, last, (event) => {
        if (event.type === "header") this.#perStep = samplesPerStep(event);
        if (event.type === "gap") count += SAMPLES_A_RUN;
        if (event.type === "segment") count += event.length * this.#perStep;
        if (count > limit) throw tooManySamples(count, "feed fewer at a time, or raise maxSamples");
        if (event.type === "segment") event.samples = event.samples.map((row) => row.slice());
        events.push(event);
      });
    } catch (error) {
      // To go on would leave a hole that no event reports.
      const refused = error instanceof FormatError;
      this.#stop(() => (refused ? new FormatError(error.code, error.message) : error));
      throw refused ? Object.assign(error, { events }) : error;
    }
    if (last) this.#stop(() => new TypeError("the decoder is closed: make a new one"));
    return events;
  }

  #stop(failure) {
    this.#failure = failure;
    this.#core?.release();
  }
}
