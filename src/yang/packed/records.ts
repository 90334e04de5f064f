/** The lines of a packed schema. */
import type { Work } from "../../support/work.js";
import { inBatches } from "../compiler/batches.js";

const LINE_FEED = 0x0a;

export class RecordWriter {
  private readonly lines = new Map<string, number>();
  private length = 0;

  /** Gives the record's number. */
  add(record: unknown): number {
    const line = JSON.stringify(record);
    const known = this.lines.get(line);
    if (known !== undefined) return known;
    this.length += Buffer.byteLength(line) + 1;
    return this.lines.set(line, this.lines.size).size - 1;
  }

  *bytes(): Work<Buffer> {
    const bytes = Buffer.alloc(this.length, LINE_FEED);
    let offset = 0;
    yield* inBatches(this.lines.keys(), (line) => (offset += bytes.write(line, offset) + 1));
    return bytes;
  }
}

export class RecordReader {
  private readonly starts = [0];

  constructor(private readonly bytes: Buffer) {
    for (let end = bytes.indexOf(LINE_FEED); end >= 0; end = bytes.indexOf(LINE_FEED, end + 1))
      this.starts.push(end + 1);
  }

  read(record: number): unknown {
    return JSON.parse(this.bytes.toString("utf8", this.starts[record], this.starts[record + 1]));
  }

  readLast(): unknown {
    return this.read(this.starts.length - 2);
  }
}
