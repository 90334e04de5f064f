/** An adapter as a .zip, or as a .kar: a zip with the adapter in a jar. Nothing is ever unpacked to disk. */
import { readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setImmediate as nextTurn } from "node:timers/promises";
import { crc32 } from "node:zlib";
import type { Entry, ZipFile } from "yauzl";
import { spellingOf } from "../support/file-names.js";
import { reasonOf } from "../support/log.js";
import { compareText } from "../yang/compiler/library.js";
import { DESCRIPTOR, isModulePath, MODEL_FILES, type AdapterFiles } from "./adapter.js";
import { sharedCopyOf } from "./shared-files.js";

/** Files by their path inside an adapter, with "/" between the names. */
export type Contents = ReadonlyMap<string, Uint8Array | string>;

const MEBIBYTE = 2 ** 20;
/** The modules of IOS XR are some 2,000 files and 35 MiB. */
const MAX_ENTRIES = 10_000;
export const MAX_TOTAL_BYTES = 128 * MEBIBYTE;
/** SR OS can give its state as one module, whose submodules add up to 16 MiB. */
export const MAX_FILE_BYTES = 64 * MEBIBYTE;

const FILE_TYPE_MASK = 0o170000;
const SYMBOLIC_LINK = 0o120000;
/** Such as the resource forks that macOS puts in archives. */
const HIDDEN = /(^|\/)(\.|__MACOSX\/)/;

export function isArchiveName(name: string): boolean {
  return /\.(zip|kar)$/i.test(name);
}

export async function readArchiveFile(path: string): Promise<{ bytes: Buffer; date: Date }> {
  const found = await stat(path);
  if (!found.isFile()) throw new Error(`${path} is not a file`);
  if (found.size > MAX_TOTAL_BYTES) throw new Error(`${path} is too large: ${over(MAX_TOTAL_BYTES)}`);
  return { bytes: await readFile(path), date: found.mtime };
}

/** `origin` names the archive in messages. */
export async function openArchive(bytes: Buffer, origin: string, date: Date): Promise<AdapterFiles> {
  const { contents, paths, hasJava } = await new Unpacker().adapterIn(bytes).catch((error: unknown) => {
    throw new Error(`${origin}: ${reasonOf(error)}`, { cause: error });
  });
  const folders = paths.flatMap((path) => /^[^/]*(?=\/)/.exec(path) ?? []);
  for (const folder of ["model", "yang"]) spellingOf(folder, folders, origin);
  const modules = [...contents]
    .filter(([path]) => isModulePath(path))
    .sort(([a], [b]) => compareText(a, b))
    .map(([path, content]) => ({ path: join(origin, path), content }));
  return { origin, date, hasJava, paths, read: (path) => contents.get(path), modules: () => modules };
}

/** The same files always give the same bytes. */
export async function writeArchive(contents: Contents): Promise<Buffer> {
  const { default: yazl } = await import("yazl");
  const zip = new yazl.ZipFile();
  // A DOS timestamp is in local time, and so is this date.
  const options = { mtime: new Date(1980, 0, 2), forceDosTimestamp: true, mode: 0o100644 };
  for (const [path, content] of [...contents].sort(([a], [b]) => compareText(a, b))) {
    zip.addBuffer(Buffer.from(content), path, options);
    // Each file's checksum is computed on the spot.
    await nextTurn();
  }
  zip.end();
  return buffer(zip.outputStream);
}

interface Listing {
  readonly zip: ZipFile;
  readonly entries: ReadonlyMap<string, Entry>;
}

/** Unpacks an archive. One size limit covers the archive and the jars in it together. */
class Unpacker {
  private declaredBytes = 0;

  async adapterIn(
    bytes: Buffer,
  ): Promise<{ contents: Map<string, Uint8Array>; paths: string[]; hasJava: boolean }> {
    const outer = await this.list(bytes);
    const found = adapterRootsIn(outer);
    const jars = found.length > 0 ? [] : [...outer.entries].filter(([path]) => /\.jar$/i.test(path));
    for (const [path, jar] of jars) {
      const inner = await this.list(await inflate(outer.zip, jar)).catch((error: unknown) => {
        throw new Error(`${path}: ${reasonOf(error)}`, { cause: error });
      });
      found.push(...adapterRootsIn(inner));
    }
    const [root] = found;
    if (!root) throw new Error(`it is no adapter: it has no ${DESCRIPTOR}`);
    if (found.length > 1) throw new Error(`it holds ${found.length} adapters; pack each by itself`);

    const contents = new Map<string, Uint8Array>();
    const paths: string[] = [];
    for (const [fullPath, entry] of root.entries) {
      const path = fullPath.slice(root.folder.length);
      if (!fullPath.startsWith(root.folder)) continue;
      paths.push(path);
      if (!isModulePath(path) && !MODEL_FILES.includes(path.toLowerCase())) continue;
      if (entry.uncompressedSize > MAX_FILE_BYTES)
        throw new Error(`${path} is too large when unpacked: ${over(MAX_FILE_BYTES)}`);
      contents.set(path, sharedCopyOf(await inflate(root.zip, entry)));
    }
    return {
      contents,
      paths,
      hasJava: [...root.entries.keys()].some((path) => /\.(class|jar)$/i.test(path)),
    };
  }

  /** The declared sizes can be relied on: yauzl stops an entry that outgrows its own. */
  private async list(bytes: Buffer): Promise<Listing> {
    const { default: yauzl } = await import("yauzl");
    const zip = await yauzl.fromBufferPromise(bytes).catch((error: unknown) => {
      throw new Error(`it is not a zip archive, or is cut short (${reasonOf(error)})`, { cause: error });
    });
    if (zip.entryCount > MAX_ENTRIES)
      throw new Error(`it has too many entries: ${zip.entryCount}, where the limit is ${MAX_ENTRIES}`);
    const entries = new Map<string, Entry>();
    for await (const entry of entriesOf(zip)) {
      const path = entry.fileName.replace(/^(\.\/)+/, "");
      if (((entry.externalFileAttributes >>> 16) & FILE_TYPE_MASK) === SYMBOLIC_LINK)
        throw new Error(`${path} is a symbolic link; pack the file itself`);
      this.declaredBytes += entry.uncompressedSize;
      if (this.declaredBytes > MAX_TOTAL_BYTES)
        throw new Error(`it is too large when unpacked: ${over(MAX_TOTAL_BYTES)}`);
      if (path.endsWith("/") || HIDDEN.test(path)) continue;
      if (entries.has(path)) throw new Error(`it holds ${path} twice`);
      entries.set(path, entry);
    }
    return { zip, entries };
  }
}

async function* entriesOf(zip: ZipFile): AsyncGenerator<Entry> {
  try {
    yield* zip.eachEntry();
  } catch (error) {
    const path = /^(?:absolute|invalid relative) path: (.*)/s.exec(reasonOf(error))?.[1];
    const reason = path
      ? `the path ${path} leaves the adapter's folder`
      : `it is damaged (${reasonOf(error)})`;
    throw new Error(reason, { cause: error });
  }
}

/** The top of the archive if that is an adapter, or else the folders in it that are. */
function adapterRootsIn(listing: Listing): (Listing & { readonly folder: string })[] {
  const paths = [...listing.entries.keys()];
  if (paths.some((path) => path.toLowerCase() === DESCRIPTOR)) return [{ ...listing, folder: "" }];
  const folders = paths
    .filter((path) => path.slice(path.indexOf("/") + 1).toLowerCase() === DESCRIPTOR)
    .map((path) => path.slice(0, -DESCRIPTOR.length));
  return Array.from(new Set(folders), (folder) => ({ ...listing, folder }));
}

async function inflate(zip: ZipFile, entry: Entry): Promise<Buffer> {
  if (entry.isEncrypted()) throw new Error(`${entry.fileName} is encrypted`);
  try {
    const content = Buffer.concat(await (await zip.openReadStreamPromise(entry)).toArray());
    if (crc32(content) !== entry.crc32) throw new Error("its checksum is wrong");
    return content;
  } catch (error) {
    throw new Error(`${entry.fileName} cannot be unpacked: ${reasonOf(error)}`, { cause: error });
  }
}

function over(limit: number): string {
  return `more than ${limit / MEBIBYTE} MiB`;
}
