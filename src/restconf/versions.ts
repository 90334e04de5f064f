/** RFC 8040 §3.4.1, §3.5.1, §3.5.2: entity-tags and times of the last change, and the conditions on them (RFC 9110 §13). */
import { randomBytes } from "node:crypto";
import { nameOn } from "../aggregator/names.js";
import type { Core } from "../core/core.js";
import type { TreeChange } from "../core/undo.js";
import { leadsToMount } from "../data/mounts.js";
import { Branch, keyOfStep, type Member } from "../data/tree.js";
import { deviceDifferences } from "../fleet/inventory.js";
import { remembered } from "../support/maps.js";
import type { DataNode } from "../yang/schema.js";
import { httpFailure } from "./errors.js";
import type { Encoding, Exchange } from "./exchange.js";
import type { Resource } from "./resource.js";

export interface Version {
  /** Without the mark of the encoding. */
  readonly tag: string;
  /** Milliseconds since 1970. */
  readonly time: number;
  /** Whether running has the resource. */
  readonly exists: boolean;
}

interface Stamp {
  readonly count: number;
  readonly time: number;
}

const CONDITIONS = ["if-match", "if-none-match", "if-unmodified-since"];

/**
 * Trees are immutable, so the identity of a subtree stands for its content, and a tag costs nothing to compute. What
 * has devices below it is not one tree, and counts commits instead. Tags are new after each start.
 */
export class Versions {
  private readonly epoch = randomBytes(6).toString("base64url");
  private readonly start: Stamp = { count: 0, time: Date.now() };
  private latest = this.start;
  private ofManagement = this.start;
  private readonly ofDevices = new Map<string, Stamp>();
  private readonly ofCommits = new WeakMap<readonly TreeChange[], Stamp>();
  private readonly numbers = new WeakMap<object, number>();
  private lastNumber = 0;

  constructor(private readonly core: Core) {
    core.commits.listeners.push(({ changes, own }) => {
      const stamp = (this.latest = { count: this.latest.count + 1, time: Date.now() });
      this.ofCommits.set(changes, stamp);
      if (own) this.ofManagement = stamp;
      for (const name of changes.flatMap(({ mountPoint }) => nameOn(mountPoint) ?? []))
        this.ofDevices.set(name, stamp);
      for (const { name, difference } of deviceDifferences(own?.differences ?? []))
        if (difference.after) this.ofDevices.set(name, stamp);
        else this.ofDevices.delete(name);
    });
  }

  /** As it is now, or as the commit with these `changes` left it. */
  async of({ path, mountPoint }: Resource, changes: readonly TreeChange[] = []): Promise<Version> {
    const { backend } = this.core;
    const device = nameOn(path);
    const last = path.at(-1)?.node;
    const holdsMounts =
      !last || (path.length > mountPoint.length && mountPoint.length === 0 && leadsToMount(last));
    const general =
      device !== undefined
        ? (this.ofDevices.get(device) ?? this.start)
        : holdsMounts
          ? this.latest
          : this.ofManagement;
    const stamp = this.ofCommits.get(changes) ?? general;
    const isAbout = (change: TreeChange) =>
      nameOn(change.mountPoint) === (mountPoint.length > 0 ? device : undefined);
    let member: Member | undefined =
      changes.find(isAbout)?.change.after ??
      (mountPoint.length > 0 ? await backend.mountedUnder?.(backend.running, mountPoint) : backend.running);
    // A leaf has the tag of its parent.
    let nearest: object = stamp;
    for (const step of path.slice(mountPoint.length)) {
      if (typeof member === "object") nearest = member;
      const node = step.node as DataNode;
      const branch: Branch | undefined =
        member instanceof Branch && member.schema === node.dataParent ? member : undefined;
      member = step.keys ? branch?.instance(node, keyOfStep(step)) : branch?.get(node);
    }
    if (typeof member === "object" && !("text" in member)) nearest = member;
    const number = holdsMounts
      ? `c${stamp.count}`
      : remembered(this.numbers, nearest, () => ++this.lastNumber);
    return { tag: `${this.epoch}.${number}`, time: stamp.time, exists: member !== undefined };
  }
}

/** §3.4.1.2: each encoding has a tag of its own. */
export function versionHeaders({ tag, time }: Version, encoding: Encoding): Record<string, string> {
  return { etag: `"${tag}.${encoding}"`, "last-modified": new Date(time).toUTCString() };
}

export function isConditional(exchange: Exchange): boolean {
  return CONDITIONS.some((name) => exchange.header(name) !== undefined);
}

/** RFC 9110 §13.2.2. Throws if a condition fails, except that for a read, true means 304. */
export function checkConditions(exchange: Exchange, { tag, time, exists }: Version): boolean {
  const [match, noneMatch, unmodified] = CONDITIONS.map((name) => exchange.header(name));
  const isNewer = (date: string | undefined) => Math.floor(time / 1000) * 1000 > Date.parse(date ?? "");
  // A write may be in another encoding than the read that it follows.
  const own = (exchange.isRead ? [exchange.encoding] : ["json", "xml"]).map(
    (encoding) => `"${tag}.${encoding}"`,
  );
  const lists = (header: string, weak = "") =>
    exists &&
    header.split(",").some((each) => ["*", ...own, ...own.map((it) => weak + it)].includes(each.trim()));

  if (match === undefined ? isNewer(unmodified) : !lists(match))
    throw httpFailure(
      412,
      exists ? "the resource has changed since it was read" : "the resource does not exist",
    );
  const since = exchange.header("if-modified-since");
  if (noneMatch === undefined)
    return exchange.isRead && !Number.isNaN(Date.parse(since ?? "")) && !isNewer(since);
  if (!lists(noneMatch, "W/")) return false;
  if (exchange.isRead) return true;
  throw httpFailure(412, "the resource exists already");
}
