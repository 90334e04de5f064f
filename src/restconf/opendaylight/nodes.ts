/** Creates, changes and deletes nodes, as edits of the devices' entries. */
import type { Principal } from "../../core/principal.js";
import { textAt } from "../../data/plain.js";
import { MANAGER, NETCONF, TRUNKLINE, YANG } from "../../protocol/namespaces.js";
import { element, type XmlElement } from "../../xml/element.js";
import { commit, WRITE_PARAMETERS } from "../commit.js";
import { marked } from "../edits.js";
import { httpFailure } from "../errors.js";
import type { Exchange } from "../exchange.js";
import type { Reply } from "../reply.js";
import { nested } from "../resource.js";
import type { RestconfScope } from "../scope.js";
import { absolute, nodePath, TOPOLOGY_ID } from "./names.js";
import { instancesIn, refuseUnknown, settingsIn, type NodeSettings } from "./payload.js";
import { readCredentials } from "./topology.js";

type Operation = "create" | "replace" | "merge" | "delete" | "remove";

const OPERATIONS: Readonly<Record<string, Operation>> = { POST: "create", PUT: "replace", PATCH: "merge" };

/** The target is the topology, the node `name`, or with `isSettings`, that node's `netconf-node`. */
export async function writeNodes(
  scope: RestconfScope,
  exchange: Exchange,
  name: string | undefined,
  isSettings: boolean,
): Promise<Reply> {
  const operation = OPERATIONS[exchange.method] ?? "delete";
  if (exchange.isYangPatch) throw httpFailure(415, "a YANG Patch works only under yang-ext:mount");
  const document = await exchange.document();
  let nodes: readonly XmlElement[];
  if (operation === "delete") nodes = [element("", "node")];
  else if (operation === "merge" && name === undefined) {
    const members = instancesIn(document, "topology").flatMap(({ children }) => children);
    refuseUnknown(members, ["topology-id", "node"]);
    if (members.some((each) => each.name === "topology-id" && each.text.trim() !== TOPOLOGY_ID))
      throw httpFailure(400, `the "topology-id" must be ${TOPOLOGY_ID}`);
    nodes = members.filter((each) => each.name === "node");
  } else {
    nodes = instancesIn(document, isSettings ? "netconf-node" : "node");
    if (nodes.length > 1) throw httpFailure(400, "the body must hold exactly one instance");
  }
  const settings = nodes.map((node) => withName(settingsIn(node), name));
  const reply = await change(scope, exchange, operation, settings);
  if (operation === "merge") return { ...reply, status: 200 };
  if (operation !== "create" || reply.status !== 201) return reply;
  const location = absolute(exchange, nodePath(settings[0]?.name ?? ""));
  return { ...reply, headers: { ...reply.headers, location } };
}

export async function invokeNodeRpc(scope: RestconfScope, exchange: Exchange, rpc: string): Promise<Reply> {
  const [input] = instancesIn(await exchange.document(), "input") as [XmlElement];
  const operation = rpc === "create-device" ? "replace" : "remove";
  const reply = await change(scope, exchange, operation, [withName(settingsIn(input, true), undefined)]);
  return reply.body ? reply : { ...reply, status: 204 };
}

type NamedSettings = NodeSettings & { readonly name: string };

function withName(settings: NodeSettings, inUrl: string | undefined): NamedSettings {
  const name = settings.name ?? inUrl;
  if (!name) throw httpFailure(400, 'a node needs a "node-id"');
  if (name !== (inUrl ?? name)) throw httpFailure(400, `the body has the node ${name}, and the URL ${inUrl}`);
  return { ...settings, name };
}

function change(
  scope: RestconfScope,
  exchange: Exchange,
  operation: Operation,
  nodes: readonly NamedSettings[],
): Promise<Reply> {
  const { core, inventory } = scope;
  const query = exchange.query(WRITE_PARAMETERS);
  const name = nodes[0]?.name ?? "";
  const path = inventory.mount.pathToEntry(name);
  return core.admit(exchange.principal, element(NETCONF, "edit-config"), async (principal) => {
    const entries: XmlElement[] = [];
    for (const node of nodes) entries.push(await entryFor(scope, principal, operation, node));
    const before = inventory.device(name);
    const steps = core.backend.plan({ config: nested(path.slice(0, -1), entries), operation: "none" });
    const resource = { path, mountPoint: [], holder: undefined };
    const { preview, headers } = await commit(scope, exchange, principal, {
      datastore: "running",
      resource,
      query,
      steps,
    });
    if (preview) return preview;
    // A change of the connection reconnects by itself.
    if (operation === "replace" && before && inventory.device(name)?.entry === before.entry)
      await core.invoke(
        exchange.principal,
        element(YANG, "action", nested(path, [element(TRUNKLINE, "reconnect")])),
      );
    const isNew = !before && inventory.device(name) !== undefined;
    return { status: isNew ? 201 : 204, headers: { "trunkline-commit": headers?.["trunkline-commit"] } };
  });
}

const inManager = (name: string, content: string | readonly XmlElement[] = []) =>
  element(MANAGER, name, content);
const removed = (namespace: string, name: string) => marked(element(namespace, name), "remove");
const leaf = (name: string, value: string | undefined) =>
  value === undefined ? [] : [inManager(name, value)];

/** Only the connection of an existing device is touched, so it keeps its labels, adapter and configuration. */
async function entryFor(
  { core, inventory }: RestconfScope,
  principal: Principal,
  operation: Operation,
  { name, host, port, protocol, username, password, keyId }: NamedSettings,
): Promise<XmlElement> {
  const entry = (content: XmlElement[]) => inManager("device", [inManager("name", name), ...content]);
  if (operation === "delete" || operation === "remove") return marked(entry([]), operation);
  const rights = core.access.rightsOf(principal);
  const isKnown = operation !== "create" && (!rights || inventory.isKnownTo(rights, name));
  const before = isKnown ? inventory.device(name) : undefined;
  const isWhole = !before || operation === "replace";
  if (isWhole && host === undefined) throw httpFailure(400, `the node ${name} needs a "host"`);

  const authentication = [...leaf("address", host), ...leaf("management-port", port)];
  const [connection, own]: [XmlElement[], XmlElement[]] = [[], []];
  if (isWhole && port === undefined) authentication.push(removed(MANAGER, "management-port"));
  if (protocol === "TLS") connection.push(element(TRUNKLINE, "tls"));
  else if (isWhole || protocol) connection.push(removed(TRUNKLINE, "tls"));

  const noOwnLogin = [removed(MANAGER, "user-name"), removed(MANAGER, "password")];
  if (protocol === "TLS") {
    // trunkline shows its own certificate.
    authentication.push(...noOwnLogin);
    own.push(removed(TRUNKLINE, "credential"));
  } else if (keyId !== undefined) {
    const credential = (await readCredentials(core, principal))?.get(keyId);
    if (!credential)
      throw httpFailure(
        400,
        `the "key-id" ${keyId} names no credential; make it with "trunkline credential set"`,
      );
    if (username !== undefined && username !== textAt(credential, "user-name"))
      throw httpFailure(400, `the credential ${keyId} is not for the user ${username}`);
    const secrets = ["user-name", "password", "private-key", "passphrase"];
    authentication.push(...noOwnLogin);
    connection.push(
      element(
        TRUNKLINE,
        "ssh",
        secrets.map((each) => removed(TRUNKLINE, each)),
      ),
    );
    own.push(marked(element(TRUNKLINE, "credential", keyId), "merge"));
  } else {
    if (!before && (username === undefined || password === undefined))
      throw httpFailure(400, `the node ${name} needs a "username" and a "password", or "key-based"`);
    authentication.push(...leaf("user-name", username), ...leaf("password", password));
    if (password !== undefined) own.push(removed(TRUNKLINE, "credential"));
  }
  if (authentication.length > 0)
    connection.push(
      inManager("connection-model", "direct"),
      inManager("password-auth", [inManager("authentication", authentication)]),
    );
  const settings = inManager("device-connection", connection);
  if (before) return entry([marked(inManager("device-management", [settings]), "merge"), ...own]);

  // OpenDaylight stores no configuration: what the device holds is the truth. So that is imported, and followed.
  const management = inManager("device-management", [
    inManager("push-pma-configuration-to-device", "false"),
    settings,
  ]);
  return marked(entry([management, element(TRUNKLINE, "on-drift", "adopt"), ...own]), "create");
}
