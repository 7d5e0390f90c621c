// SPDX-License-Identifier: Apache-2.0
// The events of the core, with metadata records inflated and checked.

import { RecordReader } from "./metadata.mjs";

export class Reader {
  #core;
  #records = new RecordReader();
  #fs;

  constructor(core) {
    this.#core = core;
  }

  // Calls `take` with each event, and waits if it returns a promise. It must copy what it keeps
  // of a segment's samples.
  async read(bytes, last, take) {
    for (let event of this.#core.events(bytes, last)) {
      if (event.type === "header") this.#fs = event.fs;
      else if (event.type === "end") event = this.#records.ended(event);
      else if (event.type === "record") event = await this.#records.read(event.bytes, this.#fs, this.#core.offset);
      const pause = event && take(event);
      if (pause) await pause;
    }
  }
}
