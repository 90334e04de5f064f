/**
 * kafkajs reads gzip alone. At a batch in another compression its consumer stops, and the records of every
 * partition are lost until it has started anew. So such a batch is read as placeholders that name the compression.
 */
import type { KafkaMessage } from "kafkajs";

/** By their numbers in the attributes of a record batch. */
const COMPRESSIONS = { 2: "snappy", 3: "lz4", 4: "zstd" };
const KEY_PREFIX = "\0unreadable:";

/** Takes kafkajs's `CompressionCodecs`. A codec that the program has registered there itself is kept. */
export function readPastUnknownCompressions(codecs: Record<number, () => unknown>): void {
  for (const [id, name] of Object.entries(COMPRESSIONS)) {
    try {
      codecs[Number(id)]?.();
    } catch (missing) {
      codecs[Number(id)] = () => ({
        compress: () => Promise.reject(missing as Error),
        decompress: (records: Buffer) => Promise.resolve(placeholders(countOf(records), name)),
      });
    }
  }
}

/** Undefined for a record that could be read. */
export function unknownCompressionOf({ key, value }: KafkaMessage): string | undefined {
  const text = value === null ? key?.toString() : undefined;
  return text?.startsWith(KEY_PREFIX) ? text.slice(KEY_PREFIX.length) : undefined;
}

/**
 * kafkajs passes a view into the batch's buffer, where the record count is just before the records. That is
 * undocumented.
 */
function countOf({ buffer, byteOffset }: Buffer): number {
  return new DataView(buffer).getInt32(byteOffset - 4);
}

/** A record: length, attributes, timestamp delta, offset delta, key, value (-1 for none), number of headers. */
function placeholders(count: number, name: string): Buffer {
  const key = Buffer.from(KEY_PREFIX + name);
  const records = Array.from({ length: count }, (_, offset) => {
    const fields = [0, 0, ...varint(offset), ...varint(key.length), ...key, ...varint(-1), 0];
    return Buffer.from([...varint(fields.length), ...fields]);
  });
  return Buffer.concat(records);
}

/** Zigzag, as in Protocol Buffers. */
function varint(number: number): number[] {
  const bytes: number[] = [];
  let rest = ((number << 1) ^ (number >> 31)) >>> 0;
  for (; rest > 0x7f; rest >>>= 7) bytes.push((rest & 0x7f) | 0x80);
  return [...bytes, rest];
}
