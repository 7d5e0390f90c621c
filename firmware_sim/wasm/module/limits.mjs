// SPDX-License-Identifier: Apache-2.0
// How much signal some bytes may stand for. A few can claim any length of signal or gap.

// Any bytes may hold the format's largest segment. Real streams stay far below the rate beyond it.
const FREE_SAMPLES = 2 ** 25, SAMPLES_A_BYTE = 2 ** 12;
// 1 GiB, which is 24 hours of twelve leads at 250 Hz.
const MOST_SAMPLES = 2 ** 28;
// A gap's run takes about as much memory as this many samples, so it counts as that many.
export const SAMPLES_A_RUN = 64;

export const credibleSamples = (byteCount) => FREE_SAMPLES + SAMPLES_A_BYTE * byteCount;
export const defaultLimit = (bytes) => Math.min(credibleSamples(bytes.length), MOST_SAMPLES);
