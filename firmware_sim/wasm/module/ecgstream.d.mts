// SPDX-License-Identifier: Apache-2.0

/** What stands for a sample that is not signal. No real sample has this value. */
export const NO_SAMPLE: -2147483648;

export type Bytes = ArrayBufferView | ArrayBufferLike;

/** A lead's value in `unit` is `(count - baseline) / gain`. Its texts come from the stream. */
export interface Lead {
  name: string;
  /** Null if the lead is not calibrated. */
  gain: number | null;
  baseline: number;
  unit: string;
  /** The width of the ADC, if it is known. */
  bits: number | null;
  /** The lead's samples for each one at the base rate. */
  rateMultiple: number;
}

/** Samples `start` to `start + length` are unknown. */
export interface Gap {
  start: number;
  length: number;
  /** The lead whose samples are counted, or null for every lead, counted at the base rate. */
  lead: number | null;
  /** Samples are "dropped" before the encoder, and frames are "damaged" or lost after it. */
  cause: "missing" | "lead-off" | "dropped" | "damaged";
}

export interface Bound {
  value: number;
  unit: "counts" | "uV";
}

/** What the encoder promised. With no bound and no `maxPrdn`, it promised to be lossless. */
export interface EncoderOptions {
  maxRms?: Bound;
  maxError?: Bound;
  maxWaveError?: Bound;
  /** In percent. */
  maxPrdn?: number;
  /** In bits a second. */
  maxBitRate?: number;
  priority?: "error" | "rate";
  effort?: "fast";
}

/** An event `onsetS` after the first sample. The fields from `symbol` on are WFDB's. */
export interface Annotation {
  onsetS: number;
  text: string;
  durationS: number | null;
  symbol: string;
  subtype: number;
  channel: number;
  number: number;
  source: string;
}

export interface Metadata {
  comments: string[];
  annotations: Annotation[];
  /** The base rate in Hz, as measured against the recorder's clock. */
  measuredFs: number | null;
  /** How the lead of each name was recorded. */
  acquisition: { lead: string; filters: string; transducer: string }[];
}

export interface Description {
  /** The base rate in Hz. */
  fs: number;
  leads: Lead[];
  /** ISO 8601. It has no offset if the zone is not known, and may be a time of day alone. */
  startTime: string | null;
  options: EncoderOptions;
}

export interface Recording extends Description {
  /** For each lead, `length * rateMultiple` ADC counts, with NO_SAMPLE in gaps. */
  samples: Int32Array[];
  /** In samples at the base rate. */
  length: number;
  /** Every stretch without signal, in order of time. */
  gaps: Gap[];
  metadata: Metadata;
  /** If false, the stream is cut short, and more signal may have been sent. */
  complete: boolean;
  /** One line on all that the stream lacks. It is empty if the stream is whole. */
  losses: string;
}

export interface Limit {
  /**
   * The most samples, of all leads, that one call may return. A gap counts as 64 more for each lead.
   * Default: 2^25, and 4096 more for each byte, up to 2^28.
   */
  maxSamples?: number;
}

export interface DecodeOptions extends Limit {
  /** Called with `losses` unless it is empty. Default: console.warn. */
  onLoss?: (losses: string) => void;
}

/** Decodes one whole stream. Damage becomes gaps, and a refusal is a FormatError. */
export function decode(bytes: Bytes, options?: DecodeOptions): Promise<Recording>;

/** A stream begins. Its segments and lost gaps then cover its time axis. */
export interface HeaderEvent extends Description {
  type: "header";
  method: "beat";
  segmentSamples: number;
}

export interface SegmentEvent {
  type: "segment";
  /** In samples at the base rate, as is `length`. */
  start: number;
  length: number;
  /** One array for each lead, which the caller may keep, with NO_SAMPLE in gaps. */
  samples: Int32Array[];
  /** Its error is above what the header promises. */
  boundMissed: boolean;
  /** Its frame is larger than `maxBitRate` allows. */
  capExceeded: boolean;
}

export interface GapEvent extends Gap {
  type: "gap";
  /** If true, no segment comes for this time. Other gaps lie in the next segment. */
  lost: boolean;
}

export interface MetadataEvent extends Metadata {
  type: "metadata";
}

export interface EndEvent {
  type: "end";
  length: number;
  /** If false, the stream's end was never seen, and more signal may have been sent. */
  complete: boolean;
  skippedBytes: number;
  /** Metadata records that did not arrive, or were not valid. */
  lostRecords: number;
}

export type DecoderEvent = HeaderEvent | SegmentEvent | GapEvent | MetadataEvent | EndEvent;

/** Decodes streams as they arrive, from any point in them and in chunks of any size. */
export class Decoder {
  constructor(options?: Limit);
  /** How many bytes so far belonged to no usable frame. */
  readonly skippedBytes: number;
  /** The events that these bytes complete. The chunk is copied, and calls keep their order. */
  feed(chunk: Bytes): Promise<DecoderEvent[]>;
  /** Says that no more bytes will come, and gives the end of a stream that was cut short. */
  close(): Promise<DecoderEvent[]>;
}

/** The bytes cannot be decoded. A Decoder that has refused repeats that at every later call. */
export class FormatError extends Error {
  private constructor();
  readonly code: "no-stream" | "no-restart" | "newer" | "method" | "header" | "several-streams" | "too-large";
  /** From a Decoder: the events that the chunk completed before the refusal. */
  readonly events: DecoderEvent[];
}
