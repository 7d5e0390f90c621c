// SPDX-License-Identifier: Apache-2.0
// Inflates and checks metadata records, with the rules and limits of ecgstream/stream/metadata.py.

const MAX_JSON_BYTES = 1 << 24, MAX_JSON_MARKS = 1 << 20;
// A byte of DEFLATE can hold 500 annotations. They get this much memory, and more for each byte fed.
const METADATA_BYTES = 1 << 28, METADATA_BYTES_A_BYTE = 256, OBJECT_BYTES = 128;
// A browser inflates all of a piece at once, to at most 1032 times its size.
const PIECE_BYTES = 1 << 12;
const LARGEST = 1e38;
const [COMMA, BRACKET, BRACE] = Array.from(",[{", (mark) => mark.charCodeAt(0));

const isText = (value) => typeof value === "string";
const isNumber = (value) => typeof value === "number" && Math.abs(value) < LARGEST;
const isNumberOrNull = (value) => value === null || isNumber(value);
const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const isAcquisition = (row) => Array.isArray(row) && row.length === 3 && row.every(isText);
// Python's booleans are integers, so its encoder can write one here.
const isWhole = (value) => Number.isInteger(value) || typeof value === "boolean";

function checked(value, fits) {
  if (!fits(value)) throw new TypeError("a metadata record is not valid");
  return value;
}

const listOf = (values, fits) => checked(values, () => Array.isArray(values) && values.every(fits));

async function inflated(bytes, inflater) {
  let at = 0, size = 0;
  const pull = (queue) =>
    at < bytes.length ? queue.enqueue(bytes.subarray(at, (at += PIECE_BYTES))) : queue.close();
  const reader = new ReadableStream({ pull }).pipeThrough(inflater).getReader(), pieces = [];
  for (let piece; (piece = (await reader.read()).value); pieces.push(piece)) {
    if ((size += piece.length) <= MAX_JSON_BYTES) continue;
    await reader.cancel();
    throw new RangeError("a metadata record is too long");
  }
  const whole = new Uint8Array(size);
  for (const piece of pieces.reverse()) whole.set(piece, (size -= piece.length));
  return whole;
}

function parsed(bytes) {
  // Each stands for an object at most, and these can be counted before any is made.
  let marks = 0;
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === COMMA || bytes[at] === BRACKET || bytes[at] === BRACE) marks++;
  }
  if (marks > MAX_JSON_MARKS) throw new RangeError("a metadata record has too many values");
  return checked(JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes)), isObject);
}

function annotationsOf(columns, fs) {
  let sample = 0;
  const stepped = "step" in columns && listOf(columns.step, isNumber).map((step) => (sample += step) / fs);
  const onsetsS = listOf(stepped || columns.onset_s, isNumber);
  const column = (name, fits) =>
    name in columns ? checked(listOf(columns[name], fits), ({ length }) => length === onsetsS.length) : [];
  const [text, symbol, source] = ["text", "symbol", "source"].map((name) => column(name, isText));
  const [subtype, channel, number] = ["subtype", "channel", "number"].map((name) => column(name, isWhole));
  const durationsS = column("duration_s", isNumberOrNull);
  return onsetsS.map((onsetS, at) => ({
    onsetS, text: text[at] ?? "", durationS: durationsS[at] ?? null, symbol: symbol[at] ?? "",
    subtype: Number(subtype[at] ?? 0), channel: Number(channel[at] ?? 0),
    number: Number(number[at] ?? 0), source: source[at] ?? "",
  }));
}

function metadataOf(document, fs) {
  const { comments = [], annotations = { onset_s: [] }, measured_fs = null, acquisition = [] } = document;
  return {
    type: "metadata",
    comments: listOf(comments, isText),
    annotations: annotationsOf(checked(annotations, isObject), fs),
    measuredFs: checked(measured_fs, isNumberOrNull),
    acquisition: listOf(acquisition, isAcquisition)
      .map(([lead, filters, transducer]) => ({ lead, filters, transducer })),
  };
}

// Reads the records of one input, and counts those of each stream that it cannot use.
export class RecordReader {
  #spentBytes = 0;
  #unusable = 0;

  // The metadata event, or null. `offset` is the number of bytes fed so far.
  async read(bytes, fs, offset) {
    // Outside the try, so that a runtime without this format does not pass for a damaged record.
    const inflater = new DecompressionStream("deflate-raw");
    try {
      if (this.#spentBytes > METADATA_BYTES + METADATA_BYTES_A_BYTE * offset) {
        throw new RangeError("the metadata takes too much memory");
      }
      const text = await inflated(bytes.slice(), inflater), record = metadataOf(parsed(text), fs);
      const objects = record.comments.length + record.annotations.length + record.acquisition.length;
      this.#spentBytes += text.length + OBJECT_BYTES * objects;
      return record;
    } catch {
      this.#unusable++;
      return null;
    }
  }

  // The stream's end, with those records among the lost ones.
  ended(end) {
    const lostRecords = end.lostRecords + this.#unusable;
    this.#unusable = 0;
    return { ...end, lostRecords };
  }
}

// All the records as one.
export function joinedMetadata(records) {
  return {
    comments: records.flatMap((record) => record.comments),
    annotations: records.flatMap((record) => record.annotations),
    measuredFs: records.findLast((record) => record.measuredFs)?.measuredFs ?? null,
    acquisition: records.findLast((record) => record.acquisition.length)?.acquisition ?? [],
  };
}
