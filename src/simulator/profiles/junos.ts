/**
 * Juniper's Junos. What `rfc-compliant` and `flatten-commit-results` change is from Juniper's CLI reference, and
 * the forms of replies are from the tests of py-junos-eznc.
 */
import { lockDenied } from "../../core/locks.js";
import { findChild } from "../../data/plain.js";
import { refusal, RpcFailure, unlessRefused, type RpcError } from "../../data/rpc-error.js";
import { Branch, joinKey, stepTo } from "../../data/tree.js";
import { keysFor, valueFor } from "../../data/xml-names.js";
import { BASE_1_1, CAPABILITY, MONITORING, NETCONF } from "../../protocol/namespaces.js";
import { OK } from "../../protocol/rpc.js";
import { attributeOf, element, type XmlElement } from "../../xml/element.js";
import { parseXml } from "../../xml/reader.js";
import { xmlText, type XmlContent, type XmlWriter } from "../../xml/writer.js";
import type { InstancePath } from "../../yang/instance-path.js";
import { dataChild, schemaOf, type LeafListNode, type ParentNode } from "../../yang/schema.js";
import { textOfValue } from "../../yang/types/value.js";
import { isInModel, updatedAt, valuesAt, withLeaf } from "../paths.js";
import {
  datastoreOf,
  isBase,
  parameterOf,
  randomText,
  withParameter,
  withSecrets,
  type Profile,
  type Reply,
  type Request,
} from "./profile.js";

const XNM = "http://xml.juniper.net/xnm/1.1/xnm";
const JUNOS = "http://xml.juniper.net/junos/24.4R1/junos";
const SERVICE = "configuration/system/services/netconf";
const USER = "configuration/system/login/user";
const FIRST_UID = 2000;
const STANDARD = ["candidate:1.0", "confirmed-commit:1.0", "validate:1.0"];
const SECRETS = [
  "configuration/system/radius-server/secret",
  "configuration/protocols/bgp/group/authentication-key",
  "configuration/protocols/bgp/group/neighbor/authentication-key",
];

export const junos: Profile = {
  name: "junos",
  // As in published hellos, which have each capability under two URIs.
  capabilities: [
    "base:1.0",
    ...STANDARD,
    ...STANDARD.map((name) => `urn:ietf:params:xml:ns:netconf:capability:${name}`),
    MONITORING,
    "http://xml.juniper.net/netconf/junos/1.0",
    "http://xml.juniper.net/dmi/system/1.0",
  ],
  // Its own modules are only in the list of schemas.
  advertise: (all, running) => [
    ...all.filter((uri) => !uri.includes("?module=") || uri.startsWith(NETCONF)),
    ...(isSet(running, "version-1.1") ? [BASE_1_1] : []),
    ...(isSet(running, "notification") ? [`${CAPABILITY}notification:1.0`] : []),
  ],
  hello: (text, running) =>
    complies(running, "rfc") ? text.replace(/<(\/?)(?=\w)/g, "<$1nc:").replace("xmlns=", "xmlns:nc=") : text,
  access: {
    userName: `${USER}/name`,
    needs: [`${SERVICE}/ssh`, "configuration/interfaces/interface/unit/family/inet/address/name"],
  },
  mtu: {
    path: "configuration/interfaces/interface/mtu",
    refusedAt: "validate",
    refusal: ({ path, text }) => [
      { ...failed(`MTU ${text} is too large for this interface`), path },
      failed("configuration check-out failed"),
    ],
  },
  savesItself: () => true,
  rewrite: (tree) =>
    SECRETS.reduce(
      (result, path) => withSecrets(result, path, /^\$9\$/, () => `$9$${randomText(12)}`),
      withUids(tree),
    ),
  answer,
  reply,
};

function isSet(running: Branch, statement: string): boolean {
  return valuesAt(running, `${SERVICE}/${statement}`).length > 0;
}

/** A model that has no such statement is served as if it were set. */
function complies(running: Branch, standard: "rfc" | "yang"): boolean {
  const statement = `${standard}-compliant`;
  return isSet(running, statement) || !isInModel(running.schema, `${SERVICE}/${statement}`);
}

function failed(message: string): RpcError {
  return { type: "protocol", tag: "operation-failed", message };
}

function warning(message: string): RpcError {
  return { ...failed(message), severity: "warning" };
}

/** A user gets a uid, as clixon-controller's junos-users extension notes. */
function withUids(tree: Branch): Branch {
  let last = Math.max(FIRST_UID - 1, ...valuesAt(tree, `${USER}/uid`).map((uid) => Number(uid) || 0));
  return updatedAt(tree, USER, (user) =>
    valuesAt(user, "uid").length > 0 ? user : withLeaf(user, "uid", String(++last)),
  );
}

function answer(request: Request): Promise<XmlContent> | XmlContent {
  const { operation, backend, carryOut, datastores, session } = request;
  // ncclient's junos.py sends rpcs without a namespace.
  if (operation.namespace === "") {
    const named = { ...operation, namespace: NETCONF };
    return answer({ ...request, operation: named, carryOut: (instead = named) => carryOut(instead) });
  }
  const filter = parameterOf(operation, "filter");
  if (filter && isBase(operation, "get", "get-config"))
    return carryOut(withParameter(operation, qualified(filter, backend.schema.root)));
  if (isBase(operation, "edit-config")) return edit(request);
  if (isBase(operation, "lock")) {
    // Reported in Ansible's pull request 39869.
    if (datastoreOf(operation, "target") === "running") throw new RpcFailure(failed("syntax error"));
    if (datastores.candidateOf().isModified && !request.locks.on("candidate"))
      throw lockDenied(0, "configuration database modified");
  }
  // Its own rpcs, as ncclient and py-junos-eznc send them.
  switch (operation.namespace === NETCONF && operation.name) {
    case "commit-configuration":
      return carryOut(standardCommit(operation));
    case "open-configuration":
      if (!parameterOf(operation, "private"))
        throw refusal("operation-not-supported", "only <private/> is simulated");
      if (datastores.candidateOf().isModified)
        throw new RpcFailure(failed("shared configuration database modified"));
      datastores.setPrivateCandidate(session, true);
      throw new RpcFailure(warning("uncommitted changes will be discarded on exit"));
    case "close-configuration":
      datastores.setPrivateCandidate(session, false);
      return OK;
    default:
      return carryOut();
  }
}

function standardCommit(operation: XmlElement): XmlElement {
  if (parameterOf(operation, "check"))
    return element(NETCONF, "validate", [element(NETCONF, "source", [element(NETCONF, "candidate")])]);
  const seconds = Number(parameterOf(operation, "confirm-timeout")?.text ?? 10) * 60;
  const confirmed = [element(NETCONF, "confirmed"), element(NETCONF, "confirm-timeout", String(seconds))];
  return element(NETCONF, "commit", parameterOf(operation, "confirmed") ? confirmed : []);
}

/** Junos knows a node by its name alone, and takes `operation` without a namespace. */
function qualified(holder: XmlElement, parent: ParentNode): XmlElement {
  const children = holder.children.map((child) => {
    const node = dataChild(parent, child.namespace, child.name) ?? findChild(parent, child.name);
    if (!node) return child;
    const attributes = child.attributes.map((each) =>
      each.name === "operation" ? { ...each, namespace: NETCONF, prefix: "nc" } : each,
    );
    const named = { ...child, namespace: node.module.namespace, attributes };
    return "dataChildren" in node ? qualified(named, node) : named;
  });
  return { ...holder, children };
}

/** What is sound in an edit stays in the candidate, even if another part is refused (unverified). */
async function edit({ operation, session, backend, datastores, carryOut }: Request): Promise<XmlContent> {
  const given = parameterOf(operation, "config");
  if (!given) return carryOut();
  const { tree: candidate } = await datastores.candidateOf(session).own();
  const errors: RpcError[] = [];
  const config = qualified(given, backend.schema.root);
  const children = withDeletions(config.children, candidate, [], errors);
  const errorOption =
    parameterOf(operation, "error-option") ?? element(NETCONF, "error-option", "continue-on-error");
  await carryOut(withParameter(withParameter(operation, { ...config, children }), errorOption)).catch(
    (thrown: unknown) => {
      throw thrown instanceof RpcFailure ? new RpcFailure([...errors, ...thrown.errors]) : thrown;
    },
  );
  if (errors.length > 0) throw new RpcFailure(errors);
  return OK;
}

/**
 * The elements with their deletions in standard form. A leaf that is deleted must be empty, and an empty
 * leaf-list element deletes all entries (Clixon issue 203). What is absent gets a warning.
 */
function withDeletions(
  elements: readonly XmlElement[],
  parent: Branch,
  above: InstancePath,
  errors: RpcError[],
): XmlElement[] {
  return elements.flatMap((each): XmlElement | XmlElement[] => {
    const node = dataChild(parent.schema, each.namespace, each.name);
    if (!node) return each;
    const keys =
      node.kind === "list" ? unlessRefused(() => keysFor(each, node, schemaOf(node), [])) : undefined;
    if (node.kind === "list" && !keys) return each;
    const key = keys ? joinKey(keys) : node.kind === "leaf-list" ? entryKey(each, node) : undefined;
    const path = [...above, stepTo(node, key)];
    const existing = parent.instance(node, key);
    const operation = attributeOf(each, "operation", NETCONF);
    if (operation !== "delete" && operation !== "remove") {
      if (!("dataChildren" in node)) return each;
      const branch = existing instanceof Branch ? existing : new Branch(node);
      return { ...each, children: withDeletions(each.children, branch, path, errors) };
    }
    if (node.kind === "leaf" && each.text !== "") {
      errors.push({ ...failed("syntax error"), path });
      return [];
    }
    const entries = node.kind === "leaf-list" && key === "" ? parent.get(node) : undefined;
    if (entries) return Array.from(entries.keys(), (text) => ({ ...each, text }));
    if (existing !== undefined) return each;
    errors.push({ ...warning(`statement not found: ${node.name}`), path });
    return [];
  });
}

function entryKey(entry: XmlElement, node: LeafListNode): string {
  return textOfValue(unlessRefused(() => valueFor(entry, node, schemaOf(node), [])) ?? entry.text);
}

function reply({ text, operation, errors, running }: Reply): string {
  const standard = parseXml(text);
  const isRfc = complies(running, "rfc");
  // With rfc-compliant there is no default namespace, so what has no prefix is in none.
  const nc = isRfc ? "nc:" : "";
  const name = operation?.name ?? "";
  const isOwnCommit = name === "commit-configuration";
  const hasResults =
    isOwnCommit ||
    (["commit", "validate"].includes(name) && !(isRfc && isSet(running, "flatten-commit-results")));
  const isDone = errors.every(({ severity }) => severity === "warning");

  const write = (out: XmlWriter): void => {
    out.open(`${nc}rpc-reply`);
    if (isRfc) out.prefix(NETCONF, "nc");
    else out.attribute("xmlns", NETCONF);
    out.declare([["junos", JUNOS]]).attributesOf(standard);
    if (hasResults) out.open("commit-results");
    if (hasResults && isDone) {
      const isCheck = name === "validate" || (operation && parameterOf(operation, "check"));
      out
        .open("routing-engine")
        .leaf("name", "re0")
        .leaf(isCheck ? "commit-check-success" : "commit-success")
        .close();
    }
    for (const error of errors) (isOwnCommit ? writeXnmError : writeRpcError)(out, error, nc);
    if (hasResults) out.close();
    if (errors.length === 0) for (const child of standard.children) writeOutput(out, child, nc, running);
    // Releases before 18.4 send warnings beside <ok/> even with rfc-compliant.
    else if (isDone) out.leaf(`${nc}ok`);
    out.close();
  };
  return `${xmlText(write, { indent: " " })}\n`;
}

function writeOutput(out: XmlWriter, output: XmlElement, nc: string, running: Branch): void {
  if (output.name === "data" && output.namespace === MONITORING) {
    // The <data> of <get-schema> is in the default namespace of the reply (ncclient's junos.py).
    out.leaf("data", output.text);
  } else if (isBase(output, "data")) {
    out.open(`${nc}data`);
    const tops = output.children.length > 0 || nc ? output.children : [element(XNM, "configuration")];
    for (const top of tops) out.element(top.name === "configuration" ? asConfigured(top, running) : top);
    out.close();
  } else if (output.namespace === NETCONF) {
    out
      .open(nc + output.name)
      .contentOf(output)
      .close();
  } else {
    out.element(output);
  }
}

/** As clixon-controller's junos-native plugin finds it without the two statements. */
function asConfigured(configuration: XmlElement, running: Branch): XmlElement {
  const inXnm = (node: XmlElement): XmlElement => ({
    ...node,
    namespace: XNM,
    children: node.children.map(inXnm),
  });
  const shown = complies(running, "rfc") ? configuration : inXnm(configuration);
  if (complies(running, "yang") || shown.children.length === 0) return shown;
  const { namespace, children } = shown;
  const hidden = element(namespace, "undocumented", [element(namespace, "rcsid", "simulated")]);
  return { ...shown, children: [hidden, element(JUNOS, "comment", "/* simulated */"), ...children] };
}

function writeRpcError(out: XmlWriter, error: RpcError, nc: string): void {
  const { type, tag, severity = "error", path, message } = error;
  out.open(`${nc}rpc-error`);
  if (severity === "error") out.leaf(`${nc}error-type`, type).leaf(`${nc}error-tag`, tag);
  out.leaf(`${nc}error-severity`, severity);
  if (path) out.leaf(`${nc}error-path`, `\n${editPath(path)}\n`);
  out.leaf(`${nc}error-message`, `\n${message}\n`);
  const statement = "badElement" in error ? error.badElement : path?.at(-1)?.node.name;
  if ("sessionId" in error)
    out.open(`${nc}error-info`).leaf(`${nc}session-id`, String(error.sessionId)).close();
  else if (statement) out.open(`${nc}error-info`).leaf(`${nc}bad-element`, statement).close();
  out.close();
}

function writeXnmError(out: XmlWriter, { path, message }: RpcError): void {
  out.open("xnm:error", XNM).declare([["xnm", XNM]]);
  if (path) out.leaf("edit-path", editPath(path));
  out.leaf("message", `\n${message}\n`).close();
}

/** The level of the CLI that holds a node, such as "[edit interfaces ge-0/0/1]". */
function editPath(path: InstancePath): string {
  const words = path
    .slice(1, -1)
    .flatMap(({ node, keys = [] }) => (node.name === "interface" ? keys : [node.name, ...keys]));
  return `[${["edit", ...words].join(" ")}]`;
}
