/**
 * What a profile can say of a family of devices, and the helpers that profiles share. Data is named by the
 * paths of ../paths.ts. Each quirk names its source; "unverified" marks one for which no source was at hand.
 */
import { randomBytes } from "node:crypto";
import type { Backend } from "../../core/backend.js";
import type { Datastores } from "../../core/datastores.js";
import type { Locks } from "../../core/locks.js";
import type { Principal } from "../../core/principal.js";
import type { RpcError } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import type { ServerProfile } from "../../netconf/server/modules.js";
import { NETCONF } from "../../protocol/namespaces.js";
import { protocolError } from "../../protocol/parameters.js";
import type { XmlElement } from "../../xml/element.js";
import type { XmlContent } from "../../xml/writer.js";
import { updatedAt, valuesAt, withLeaf, type Found } from "../paths.js";
import type { ProfileName } from "./names.js";

/** The ports of a built-in model take no more, though its YANG allows it. */
export const LARGEST_MTU = 9000;

export interface Profile {
  readonly name: ProfileName;
  /**
   * The hello without the modules and the library: URIs, or short names such as "candidate:1.0". A request that
   * needs another capability is refused. Without this, the hello and the operations are the server's own.
   */
  readonly capabilities?: readonly string[];
  /** The YANG library of RFC 7895, or that of RFC 8525 with NMDA. */
  readonly library?: "modules-state" | "nmda";
  /** Built-in modules that are added to any model that lacks them. */
  readonly modules?: readonly string[];
  /** Modules of other families that its built-in model has too. */
  readonly sharedModules?: readonly string[];
  readonly subsystemAlias?: string;
  /** It sends no netconf-config-change. */
  readonly lacksChangeEvents?: boolean;
  /** A login needs the user's name, and all that the factory configuration has at the other paths. */
  readonly access?: { readonly userName: string; readonly needs: readonly string[] };
  /** After so many wrong logins in a row, the user is blocked. */
  readonly blocks?: { readonly after: number; readonly minutes: number };
  /** How the built-in model refuses an MTU above LARGEST_MTU. An edit of running counts as a commit. */
  readonly mtu: {
    readonly path: string;
    /** The first step that notices it. */
    readonly refusedAt: "edit" | "validate" | "commit";
    readonly refusal: (mtu: Found) => RpcError | RpcError[];
  };
  /** Changes the list of capabilities. */
  readonly advertise?: (capabilities: readonly string[], running: Branch) => readonly string[];
  /** Changes the text of the hello. */
  readonly hello?: (text: string, running: Branch) => string;
  readonly hasPrivateCandidate?: (clientCapabilities: readonly string[]) => boolean;
  readonly answer?: (request: Request) => Promise<XmlContent> | XmlContent;
  /** What the device stores in place of the result of an edit. */
  readonly rewrite?: (tree: Branch) => Branch;
  /** Whether a change to running outlasts a reboot without being saved. */
  readonly savesItself?: (running: Branch) => boolean;
  readonly reword?: (error: RpcError) => RpcError;
  /** The text to send in place of a reply. */
  readonly reply?: (reply: Reply) => string;
}

export interface Request {
  readonly operation: XmlElement;
  readonly session: Principal;
  readonly backend: Backend & { readonly changedAt: number; save(): Promise<void> };
  readonly locks: Locks;
  readonly datastores: Datastores;
  /** Answers the operation, or another in its place, as the RFCs have it. */
  readonly carryOut: (instead?: XmlElement) => Promise<XmlContent>;
}

export interface Reply {
  /** The <rpc-reply> as the RFCs have it. */
  readonly text: string;
  readonly operation: XmlElement | undefined;
  readonly errors: readonly RpcError[];
  readonly running: Branch;
}

export function serverProfileOf({ capabilities, library }: Profile): ServerProfile {
  const allows = (feature: string) => capabilities?.some((name) => name.startsWith(`${feature}:`)) ?? true;
  return { nmda: library === "nmda", startup: allows("startup"), allows };
}

export function isBase({ name, namespace }: XmlElement, ...names: string[]): boolean {
  return namespace === NETCONF && names.includes(name);
}

/** In whatever namespace. */
export function parameterOf(operation: XmlElement, name: string): XmlElement | undefined {
  return operation.children.find((child) => child.name === name);
}

export function datastoreOf(operation: XmlElement, role: "source" | "target"): string | undefined {
  // RFC 8526 §3 names it by an identity.
  const named = parameterOf(operation, role)?.children[0] ?? parameterOf(operation, "datastore");
  return named?.name === "datastore" ? named.text.trim().replace(/.*:/, "") : named?.name;
}

/** The operation with this parameter in place of any of the same name. */
export function withParameter(operation: XmlElement, parameter: XmlElement): XmlElement {
  const others = operation.children.filter(({ name }) => name !== parameter.name);
  return { ...operation, children: [...others, parameter] };
}

export function refuseConfigWithoutNamespace(operation: XmlElement): void {
  if (isBase(operation, "edit-config") && parameterOf(operation, "config")?.namespace === "")
    throw protocolError("unknown-element", "config", `<config> must be in the namespace ${NETCONF}`);
}

/** The key of the list entry that holds a leaf. */
export function ownerOf({ path }: Found): string {
  return path.findLast(({ keys }) => keys)?.keys?.[0] ?? "";
}

/** Stands for a salt and a cipher text, so it is new each time. */
export function randomText(bytes: number): string {
  return randomBytes(bytes).toString("hex").toUpperCase();
}

/** Encrypts the leaves at a path, but not one that is in the `encrypted` form already. */
export function withSecrets(tree: Branch, path: string, encrypted: RegExp, encrypt: () => string): Branch {
  const slash = path.lastIndexOf("/");
  const leaf = path.slice(slash + 1);
  return updatedAt(tree, path.slice(0, slash), (parent) =>
    valuesAt(parent, leaf).every((value) => encrypted.test(value))
      ? parent
      : withLeaf(parent, leaf, encrypt()),
  );
}
