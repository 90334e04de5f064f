/** Reads a backup. A large one is read twice, and never held in memory: once for its management data, then for the rest. */
import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { open, rm, stat, type FileHandle } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { DEFAULT_LIMITS } from "../../protocol/limits.js";
import { MANAGER } from "../../protocol/namespaces.js";
import { reasonOf } from "../../support/log.js";
import { element, type XmlElement } from "../../xml/element.js";
import { parseXml, XmlReader } from "../../xml/reader.js";
import { xmlText } from "../../xml/writer.js";
import { CommandFailure, EXIT } from "./exit.js";
import { parseLeniently, sourceOf } from "./xml.js";

/** A backup up to this size is sent as one request, and a larger one in parts of about this size. */
const PART_BYTES = 1024 * 1024;
/** Of a device's entry, in a backup or an <rpc-reply>. All that is mounted is deeper. */
const ENTRY_DEPTH = 5;

export interface BackupFile {
  /** The top-level elements. If there are `parts`, no entry has its `root`. */
  readonly content: readonly XmlElement[];
  /** Each is a <network-manager> with the `root` of some devices. */
  readonly parts?: AsyncIterable<XmlElement>;
}

export class BackupReader {
  /** How much of the file the present reading has passed. */
  percent = 0;
  private handle: FileHandle | undefined;

  /** "-" is standard input. */
  constructor(private readonly file: string) {}

  async read(): Promise<BackupFile> {
    try {
      const source = await this.open();
      if (Buffer.isBuffer(source)) return { content: parseLeniently(source) };
      const { size, mtimeMs } = await source.stat();
      try {
        return { content: await this.withoutRoots(source), parts: this.parts(source, mtimeMs) };
      } catch (error) {
        // Other encodings, and what a copy from a log has around it, are read only in one go.
        if (size > DEFAULT_LIMITS.maxMessageBytes) throw error;
        return { content: parseLeniently(await buffer(bytesOf(source))) };
      }
    } catch (error) {
      throw this.unreadable(error);
    }
  }

  async close(): Promise<void> {
    await this.handle?.close();
  }

  /** A pipe cannot be read twice, so a long one is copied to a file that has no name. */
  private async open(): Promise<Buffer | FileHandle> {
    const { file } = this;
    const status = file === "-" ? undefined : await stat(file);
    if (status?.isFile() && status.size > PART_BYTES) return (this.handle = await open(file));
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of (status ? createReadStream(file) : process.stdin) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((size += chunk.length) <= PART_BYTES) continue;
      this.handle ??= await namelessFile();
      await this.handle.appendFile(Buffer.concat(chunks.splice(0)));
    }
    return this.handle ?? Buffer.concat(chunks);
  }

  private async withoutRoots(source: FileHandle): Promise<XmlElement[]> {
    const reader = entryReader((entry) => {
      const rest = { ...entry, children: entry.children.filter(({ name }) => name !== "root") };
      // A copy, since a part of a string keeps all of it in memory.
      return parseXml(xmlText((out) => void out.element(rest)));
    });
    for await (const text of this.textOf(source)) reader.write(text);
    if (!/^utf-?8$/i.test(reader.declaredEncoding ?? "utf-8")) throw new Error("save it as UTF-8");
    return reader.end();
  }

  private async *parts(source: FileHandle, modified: number): AsyncGenerator<XmlElement> {
    const lists: XmlElement[] = [];
    const reader = entryReader((entry, list) => {
      const children = entry.children.filter(({ name }) => name === "name" || name === "root");
      lists.push(element(list.namespace, list.name, [element(entry.namespace, entry.name, children)]));
      return element("", "sent");
    });
    let length = 0;
    for await (const text of this.textOf(source)) {
      reader.write(text);
      if ((length += text.length) < PART_BYTES || lists.length === 0) continue;
      length = 0;
      yield element(MANAGER, "network-manager", lists.splice(0));
    }
    if ((await source.stat()).mtimeMs !== modified) throw this.unreadable("it changed while it was read");
    if (lists.length > 0) yield element(MANAGER, "network-manager", lists);
  }

  private async *textOf(source: FileHandle): AsyncGenerator<string> {
    const { size } = await source.stat();
    const decoder = new TextDecoder("utf-8", { fatal: true });
    let bytes = 0;
    for await (const chunk of bytesOf(source)) {
      this.percent = Math.floor((100 * (bytes += chunk.length)) / size);
      yield decoder.decode(chunk, { stream: true });
    }
    yield decoder.decode();
  }

  private unreadable(error: unknown): CommandFailure {
    return new CommandFailure(EXIT.usage, `cannot read ${sourceOf(this.file)}: ${reasonOf(error)}`);
  }
}

/** `replace` gets each entry that has a `root`, and gives what stays in its place. */
function entryReader(replace: (entry: XmlElement, list: XmlElement) => XmlElement): XmlReader {
  return new XmlReader({
    replace: (found, parent, depth) =>
      depth <= ENTRY_DEPTH &&
      parent.namespace === MANAGER &&
      (parent.name === "managed-devices" || parent.name === "network-functions") &&
      found.children.some(({ name }) => name === "root")
        ? replace(found, parent)
        : found,
  });
}

/** From the start, wherever the last reading ended. */
async function* bytesOf(source: FileHandle): AsyncGenerator<Buffer> {
  for (let position = 0; ;) {
    const { buffer, bytesRead } = await source.read({ buffer: Buffer.allocUnsafe(64 * 1024), position });
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

async function namelessFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `trunkline-${randomUUID()}`);
  const handle = await open(path, "wx+", 0o600);
  await rm(path);
  return handle;
}
