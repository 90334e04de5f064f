/** RFC 7317 §3.5: the users in the configuration. */
import { entriesAt, nodesAlong, textAt, withMemberAt } from "../../data/plain.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { stepTo, type Branch } from "../../data/tree.js";
import { clearTextIn, faultOfHash, hashPassword, MAX_PASSWORD_BYTES } from "../../support/crypt.js";
import type { Work } from "../../support/work.js";
import { faultOfUserKey } from "../../transport/ssh/user-key.js";
import type { InstancePath } from "../../yang/instance-path.js";

export const SYSTEM = "urn:ietf:params:xml:ns:yang:ietf-system";
const USERS = "ietf-system:system/authentication/user";

/** Entries are immutable, so each is looked at once. */
const settled = new WeakSet<Branch>();

export function userIn(tree: Branch, name: string): Branch | undefined {
  return entriesAt(tree, USERS)?.get(name);
}

export function namesIn(tree: Branch): string[] {
  return Array.from(entriesAt(tree, USERS)?.values() ?? [], nameOf);
}

export function keysOf(user: Branch | undefined): Buffer[] {
  return authorizedKeys(user).flatMap((key) => dataOf(key) ?? []);
}

/** Undefined takes the password away. */
export function withPassword(tree: Branch, name: string, hash: string | undefined): Branch {
  const user = userIn(tree, name);
  const changed = user && withMemberAt(user, "password", hash);
  if (!changed || changed === user) return tree;
  const users = entriesAt(tree, USERS)?.draft();
  users?.set(name, changed);
  return withMemberAt(tree, USERS, users?.done());
}

/** Hashes the passwords that an edit left in clear text, and refuses what nobody could log in with. */
export function* hashPasswords(edited: Branch, before: Branch): Work<Branch> {
  if (entriesAt(edited, USERS) === entriesAt(before, USERS)) return edited;
  let tree = edited;
  for (const user of entriesAt(edited, USERS)?.values() ?? []) {
    yield;
    if (settled.has(user)) continue;
    checkKeys(edited, user);
    const password = textAt(user, "password");
    const fault = password === undefined ? undefined : faultOfPassword(password);
    if (fault !== undefined)
      throw invalid(pathTo(edited, "password", nameOf(user)), `the password of user ${nameOf(user)}`, fault);
    const clearText = clearTextIn(password ?? "");
    if (clearText !== undefined) tree = withPassword(tree, nameOf(user), yield* hashPassword(clearText));
    else settled.add(user);
  }
  return tree;
}

function faultOfPassword(password: string): string | undefined {
  const clearText = clearTextIn(password);
  if (clearText === undefined) return faultOfHash(password);
  const bytes = Buffer.byteLength(clearText);
  return bytes === 0 || bytes > MAX_PASSWORD_BYTES
    ? `it must have from 1 to ${MAX_PASSWORD_BYTES} bytes`
    : undefined;
}

function checkKeys(tree: Branch, user: Branch): void {
  for (const key of authorizedKeys(user)) {
    const [algorithm, data] = [textAt(key, "algorithm"), dataOf(key)];
    // Both are mandatory, but a candidate may lack one for now.
    const fault = algorithm !== undefined && data ? faultOfUserKey(algorithm, data) : undefined;
    if (fault === undefined) continue;
    const path = pathTo(tree, "authorized-key", nameOf(user), nameOf(key));
    throw invalid(path, `the key ${nameOf(key)} of user ${nameOf(user)}`, fault);
  }
}

function authorizedKeys(user: Branch | undefined): Branch[] {
  return [...(entriesAt(user, "authorized-key")?.values() ?? [])];
}

function dataOf(key: Branch): Buffer | undefined {
  const text = textAt(key, "key-data");
  return text === undefined ? undefined : Buffer.from(text, "base64");
}

function nameOf(entry: Branch): string {
  return textAt(entry, "name") ?? "";
}

function pathTo(tree: Branch, child: string, ...keys: string[]): InstancePath {
  return nodesAlong(tree.schema, `${USERS}/${child}`).map((node) =>
    stepTo(node, node.kind === "list" ? keys.shift() : undefined),
  );
}

function invalid(path: InstancePath, subject: string, fault: string): RpcFailure {
  const message = `${subject} cannot be used: ${fault}`;
  return new RpcFailure({ type: "application", tag: "invalid-value", path, message });
}
