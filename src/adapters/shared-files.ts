/** Adapters for related devices have mostly the same files. The process keeps one copy of each. */
import { createHash } from "node:crypto";
import { memoized } from "../support/maps.js";
import type { YangFile } from "../yang/sources.js";

const copies = new Map<string, WeakRef<Uint8Array>>();
const unused = new FinalizationRegistry((hash: string) => {
  if (!copies.get(hash)?.deref()) copies.delete(hash);
});

const sha256 = (content: Uint8Array | string) => createHash("sha256").update(content).digest();
const hashOfBytes = memoized((bytes: Uint8Array) => sha256(bytes));

export function hashOf(content: YangFile["content"]): string {
  return (typeof content === "string" ? sha256(content) : hashOfBytes(content)).toString("hex");
}

/** The same bytes, in the copy that another adapter has if there is one. */
export function sharedCopyOf(bytes: Uint8Array): Uint8Array {
  const hash = hashOf(bytes);
  const known = copies.get(hash)?.deref();
  if (known) return known;
  copies.set(hash, new WeakRef(bytes));
  unused.register(bytes, hash);
  return bytes;
}
