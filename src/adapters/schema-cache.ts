/**
 * Keeps the compiled schemas of large adapters on disk, packed. A file is used only if it is intact, and was made
 * by this very code from the same input. Any file may be missing, and any write may fail.
 */
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { mkdir, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { filesBelow } from "../support/file-names.js";
import { reasonOf, type Logger } from "../support/log.js";
import { paced, type Work } from "../support/work.js";
import { compileSchema, type Compilation, type CompileOptions } from "../yang/compiler/compile.js";
import { packCompilation } from "../yang/packed/pack.js";
import { unpackCompilation } from "../yang/packed/unpack.js";
import { isShipped, shippedModules } from "../yang/shipped.js";
import type { YangFile } from "../yang/sources.js";
import { hashOf } from "./shared-files.js";

/** Less YANG than this compiles in a fifth of a second. */
export const MIN_CACHED_BYTES = 2 ** 20;
const CHECKSUM_BYTES = 32;
const CHECKSUM_STEP_BYTES = 2 ** 18;
const FILE_NAME = /^[0-9a-f]{64}\.schema(\.new)?$/;

let codeHash: string | undefined;

/** A hash of all of trunkline's code. */
function hashOfCode(): string {
  const self = fileURLToPath(import.meta.url);
  const hash = createHash("sha256").update(process.version);
  for (const path of filesBelow(dirname(dirname(self))))
    if (extname(path) === extname(self)) hash.update(readFileSync(path));
  return hash.digest("hex");
}

export class SchemaCache {
  /** The code is hashed at the start, since an upgrade may replace its files while the server runs. */
  constructor(
    private readonly folder: string,
    private readonly code = (codeHash ??= hashOfCode()),
  ) {}

  /**
   * Like `compileSchema`. Each `owner` has one file. `choices` must differ whenever the options do, apart from
   * their files.
   */
  async compile(owner: string, options: CompileOptions, choices: string, log: Logger): Promise<Compilation> {
    const files = [...options.implement, ...(options.importable ?? []), ...shippedModules("standard")];
    if (files.reduce((sum, { content }) => sum + content.length, 0) < MIN_CACHED_BYTES)
      return paced(compileSchema(options));

    const path = join(this.folder, fileNameOf(owner));
    const key = JSON.stringify([this.code, choices, options.implement.length, await paced(identify(files))]);
    const packed = (await read(path, key)) ?? (await compileInto(path, key, options, log));
    // Even a schema that was just compiled is dropped for its packed form, which needs far less memory.
    return paced(unpackCompilation(packed, files));
  }

  /** Deletes the files of all other owners. */
  async keepOnly(owners: readonly string[]): Promise<void> {
    const kept = new Set(owners.map(fileNameOf));
    for (const name of await readdir(this.folder).catch(() => []))
      if (FILE_NAME.test(name) && !kept.has(name)) await remove(join(this.folder, name));
  }
}

function fileNameOf(owner: string): string {
  return `${hashOf(owner)}.schema`;
}

function* identify(files: readonly YangFile[]): Work<string[]> {
  const parts = [];
  for (const { path, content } of files) {
    parts.push(path, hashOf(content));
    yield;
  }
  return parts;
}

/** It covers the key, so a stale file fails the same check as a damaged one. */
function* checksumOf(key: string, packed: Buffer): Work<Buffer> {
  const hash = createHash("sha256").update(key);
  for (let start = 0; start < packed.length; start += CHECKSUM_STEP_BYTES) {
    hash.update(packed.subarray(start, start + CHECKSUM_STEP_BYTES));
    yield;
  }
  return hash.digest();
}

async function read(path: string, key: string): Promise<Buffer | undefined> {
  const bytes = await readFile(path).catch(() => Buffer.alloc(0));
  const packed = bytes.subarray(CHECKSUM_BYTES);
  return bytes.subarray(0, CHECKSUM_BYTES).equals(await paced(checksumOf(key, packed))) ? packed : undefined;
}

async function compileInto(path: string, key: string, options: CompileOptions, log: Logger): Promise<Buffer> {
  // The compiler remembers a file's statements for as long as the file's object lives.
  const transient = (file: YangFile) => (isShipped(file.path) ? file : { ...file });
  const [implement, importable] = [options.implement.map(transient), options.importable?.map(transient)];
  const compilation = await paced(compileSchema({ ...options, implement, importable }));
  const packed = await paced(packCompilation(compilation));
  const temporary = `${path}.new`;
  try {
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    await writeFile(temporary, [await paced(checksumOf(key, packed)), packed], { mode: 0o600 });
    await rename(temporary, path);
  } catch (error) {
    log.warn(`the compiled schema is not kept, so the next start compiles it again: ${reasonOf(error)}`);
    await remove(temporary);
  }
  return packed;
}

function remove(path: string): Promise<void> {
  return rm(path).catch(() => undefined);
}
