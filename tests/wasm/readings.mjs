// What the module reads in streams, whole and in chunks, in the form of readings.py.

import { gzipSync } from "node:zlib";

// A gzip file ends with the CRC-32 and the size of its content.
const crc = (row) => {
  const packed = gzipSync(new Uint8Array(row.buffer), { level: 0 });
  return packed.readUInt32LE(packed.length - 8);
};
const digested = (item) =>
  item.samples ? { ...item, samples: item.samples.map((row) => [row.length, crc(row)]) } : item;

async function inChunks({ Decoder }, bytes, seed) {
  const decoder = new Decoder(), events = [];
  const longest = Math.max([3, 40, 1000, 1 << 17][seed % 4], bytes.length >> 8);
  for (let at = 0, random = seed + 1; at < bytes.length; ) {
    random = (random * 48271) % 2147483647;
    events.push(...(await decoder.feed(bytes.subarray(at, (at += random % (longest + 1))))));
  }
  events.push(...(await decoder.close()));
  return { events: events.map(digested), skippedBytes: decoder.skippedBytes };
}

export async function readings(module, streams) {
  const refused = (error) => {
    if (error instanceof module.FormatError) return "refused";
    throw error;
  };
  const found = [];
  for (const [seed, bytes] of streams.entries()) {
    found.push({
      whole: await module.decode(bytes, { onLoss() {} }).then(digested, refused),
      chunks: await inChunks(module, bytes, seed).catch(refused),
    });
  }
  return found;
}
