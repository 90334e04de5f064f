/** Reads the managed devices as OpenDaylight's topology. All comes through core.read, so access control applies. */
import { LEARNED } from "../../adapters/descriptor.js";
import { DEVICES } from "../../aggregator/names.js";
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import { branchAt, entriesAt, textAt, textsAt } from "../../data/plain.js";
import { Branch, type Entries, type Forest } from "../../data/tree.js";
import { IN_MAINTENANCE } from "../../fleet/status.js";
import { MANAGER, NETCONF, TRUNKLINE } from "../../protocol/namespaces.js";
import { remembered } from "../../support/maps.js";
import { paced, type Work } from "../../support/work.js";
import { element } from "../../xml/element.js";
import type { Schema } from "../../yang/schema.js";
import { httpFailure } from "../errors.js";
import type { Exchange } from "../exchange.js";
import { parseFields } from "../fields.js";
import { choice, numberIn } from "../read.js";
import { bodyOf, named, type Reply } from "../reply.js";
import { nested } from "../resource.js";
import type { RestconfScope } from "../scope.js";
import { NODE_MODULE, TOPOLOGY_ID } from "./names.js";
import { asJson, memberAt, selected, writeXml, type Tree } from "./plain-tree.js";

type Content = "all" | "config" | "nonconfig";

/** The reasons for which trunkline does not try again by itself. */
const FINAL_REASONS = [IN_MAINTENANCE, "no adapter can be learned"];

/** `segments` are decoded, and `name` is that of the node which they lead into. */
export async function readTopology(
  scope: RestconfScope,
  exchange: Exchange,
  segments: readonly string[],
  name: string | undefined,
): Promise<Reply> {
  const { encoding } = exchange;
  const query = exchange.query(["content", "depth", "fields", "odl-pretty-print"]);
  const content = choice<Content>(query, "content", { all: "all", config: "config", nonconfig: "nonconfig" });
  const depth = query.get("depth") === "unbounded" ? undefined : numberIn(query, "depth", 1, 65535);
  const text = query.get("fields");
  const fields = text === undefined ? [] : parseFields(text, { namespace: "" }, () => "");

  const nodes = await readNodes(scope, exchange.principal, name, content ?? "all");
  const topology = [{ "topology-id": TOPOLOGY_ID, node: nodes.length > 0 ? nodes : undefined }];
  const found = memberAt({ "network-topology:network-topology": { topology } }, segments);
  if (!found) throw httpFailure(404, `/${segments.join("/")} does not exist`);
  if (encoding === "xml" && Array.isArray(found[1]) && found[1].length > 1)
    throw httpFailure(400, "XML cannot hold several entries; ask for one, for their parent, or for JSON");
  const member = selected(found[1], fields, depth ?? Infinity);
  const body = bodyOf(encoding, {
    json: () => named(found[0], asJson(member)),
    xml: (out) => writeXml(out, found[0], member),
  });
  return { status: 200, body };
}

function ownTree({ backend }: Core, forest: Forest): Branch | undefined {
  return forest.find((part): part is Branch => part instanceof Branch && part.schema === backend.schema.root);
}

export async function readCredentials(
  core: Core,
  principal: Principal,
): Promise<Entries<Branch> | undefined> {
  const filter = { type: "subtree", content: [element(TRUNKLINE, "credentials")] } as const;
  return entriesAt(
    ownTree(core, await core.read(principal, "running", { filter })),
    "credentials/credential",
  );
}

function readNodes(
  { core, inventory }: RestconfScope,
  sender: Principal,
  name: string | undefined,
  content: Content,
): Promise<Tree[]> {
  const wanted = [
    element(MANAGER, "name", name),
    element(MANAGER, "device-management"),
    element(TRUNKLINE, "credential"),
  ];
  const list = nested(inventory.mount.pathToEntry("").slice(0, -1), [element(MANAGER, "device", wanted)]);
  const withState = content !== "config";
  return core.admit(sender, element(NETCONF, withState ? "get" : "get-config"), async (principal) => {
    const filter = { type: "subtree", content: list } as const;
    const forest = await core.read(principal, withState ? "operational" : "running", { filter });
    const credentials = await readCredentials(core, principal);
    const shared = new Map<Schema | undefined, Map<string, Tree>>();

    function stateOf(id: string, management: Branch | undefined): Tree {
      const state = branchAt(management, "device-state");
      const [connected, reason] = [textAt(state, "connection-state/connected"), textAt(state, "reason")];
      if (connected === undefined) return {};
      if (connected === "false") {
        const isFinal = FINAL_REASONS.some((each) => reason?.includes(each));
        return {
          "connection-status": isFinal ? "unable-to-connect" : "connecting",
          "connected-message": reason,
        };
      }
      const [hello, schema] = [
        textsAt(state, "connection-state/device-capability"),
        inventory.schemaIfCompiled(id),
      ];
      const ofSchema = remembered(shared, schema, () => new Map());
      const isLearned = textAt(management, "type") === LEARNED;
      return {
        "connection-status": "connected",
        "connected-message": reason,
        ...(hello.length > 0 &&
          remembered(ofSchema, hello.join(), () => capabilitiesOf(hello, schema, isLearned))),
      };
    }

    function* nodes(): Work<Tree[]> {
      const all: Tree[] = [];
      for (const entry of entriesAt(ownTree(core, forest), DEVICES)?.values() ?? []) {
        const [id = "", management] = [textAt(entry, "name"), branchAt(entry, "device-management")];
        const leaves = Object.entries({
          ...settingsOf(entry, credentials, content),
          ...(withState && stateOf(id, management)),
        });
        // Scripts for releases before 8.0.2 look for the leaves in the node, and later ones in `netconf-node`.
        const both = [...leaves, ["netconf-node", Object.fromEntries(leaves)] as const];
        all.push({
          "node-id": id,
          ...Object.fromEntries(both.map(([each, value]) => [`${NODE_MODULE}:${each}`, value])),
        });
        yield;
      }
      return all;
    }
    return paced(nodes(), principal.budget);
  });
}

/** OpenDaylight's operational datastore has the host and the port, and no login. */
function settingsOf(entry: Branch, credentials: Entries<Branch> | undefined, content: Content): Tree {
  const connection = branchAt(entry, "device-management/device-connection");
  const leaf = (name: string) => textAt(connection, `password-auth/authentication/${name}`);
  const [host, keyId, isTls] = [leaf("address"), textAt(entry, "credential"), !!branchAt(connection, "tls")];
  if (host === undefined) return {};
  const address = { host, port: Number(leaf("management-port") ?? (isTls ? 6513 : 830)) };
  if (content === "nonconfig") return address;
  const username = leaf("user-name");
  return {
    ...address,
    "tcp-only": false,
    protocol: isTls ? { name: "TLS" } : undefined,
    "login-password-unencrypted":
      username === undefined ? undefined : { username, password: leaf("password") },
    "key-based": keyId && { "key-id": keyId, username: textAt(credentials?.get(keyId), "user-name") },
  };
}

/** The available modules are those of the adapter, since a hello does not name the ones in YANG 1.1. */
function capabilitiesOf(hello: readonly string[], schema: Schema | undefined, isLearned: boolean): Tree {
  const spelled = (namespace: string, revision: string | null, name: string) =>
    `(${namespace}${revision ? `?revision=${revision}` : ""})${name}`;
  const origin = (isAdvertised: boolean) => ({
    "capability-origin": isAdvertised ? "device-advertised" : "user-defined",
  });
  const [available, unavailable, advertised] = [[] as Tree[], [] as Tree[], new Set<string>()];
  for (const capability of hello) {
    const [namespace = "", parameters] = capability.split("?");
    const query = new URLSearchParams(parameters);
    const name = query.get("module");
    if (name === null) available.push({ capability, ...origin(true) });
    else if (schema?.moduleNamed(name)) advertised.add(name);
    else
      unavailable.push({
        capability: spelled(namespace, query.get("revision"), name),
        "failure-reason": "missing-source",
      });
  }
  for (const { namespace, revision, name } of schema?.modules ?? [])
    available.push({
      capability: spelled(namespace, revision, name),
      ...origin(isLearned || advertised.has(name)),
    });
  return {
    "available-capabilities": { "available-capability": available },
    "unavailable-capabilities":
      unavailable.length > 0 ? { "unavailable-capability": unavailable } : undefined,
  };
}
