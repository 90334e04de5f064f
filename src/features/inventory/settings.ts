/** A device's entry as a few flat settings, and the edit that gives it such settings. */
import type { AdapterCatalogue } from "../../adapters/catalogue.js";
import { adapterName, isUnlearned, type AdapterId } from "../../adapters/descriptor.js";
import type { EditOperation, NodeEdit } from "../../data/edit.js";
import { branchAt, build, childNamed, entriesAt, nodeAt, textAt, type Plain } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import type { Branch, Instance } from "../../data/tree.js";
import { labelOf, LABELS } from "../../fleet/selector.js";
import { suggestion } from "../../support/text.js";
import { schemaOf, type DataNode, type LeafNode, type ListNode, type ParentNode } from "../../yang/schema.js";
import { canonicalContext, parseValue } from "../../yang/types/parse.js";
import { InvalidValue, textOfValue } from "../../yang/types/value.js";
import { adapterLeaves } from "../adapters/index.js";

/** Those that a table may hold. None is a secret. */
export const COLUMNS = [
  "address",
  "port",
  "adapter",
  "credential",
  "connection-model",
  "duid",
  "description",
  "admin-state",
] as const;
export type Column = (typeof COLUMNS)[number];

export interface Settings {
  readonly name: string;
  /** One that is absent stays as it is. An empty one is removed, if a device can do without it. */
  readonly values: Partial<Record<Column | "user-name" | "password", string>>;
  /** Undefined removes a label. */
  readonly labels: ReadonlyMap<string, string | undefined>;
}

/** Undefined removes a leaf. */
interface Leaves {
  [name: string]: string | undefined | Leaves;
}

const CONNECTION = "device-management/device-connection";
export const DUID = `${CONNECTION}/duid`;
const DIALLED: Partial<Record<string, { readonly path: string; readonly port: string }>> = {
  direct: { path: `${CONNECTION}/password-auth/authentication`, port: "management-port" },
  snmp: { path: `${CONNECTION}/snmp-auth/snmp-authentication`, port: "agent-port" },
};

/** A credential takes the place of these. */
const OWN_LOGIN = [
  ...["user-name", "password"].map((leaf) => `password-auth/authentication/${leaf}`),
  ...["user-name", "password", "private-key", "passphrase"].map((leaf) => `trunkline:ssh/${leaf}`),
];

export function settingsOf(entry: Branch): Settings {
  const model = textAt(entry, `${CONNECTION}/connection-model`);
  const dialled = DIALLED[model ?? ""];
  const adapter = adapterOf(entry);
  const labels = Array.from(entriesAt(entry, LABELS)?.keys() ?? []);
  return {
    name: textAt(entry, "name") ?? "",
    values: {
      address: dialled && textAt(entry, `${dialled.path}/address`),
      port: dialled && textAt(entry, `${dialled.path}/${dialled.port}`),
      adapter: isUnlearned(adapter) ? undefined : adapterName(adapter),
      credential: textAt(entry, "trunkline:credential"),
      "connection-model": model,
      duid: textAt(entry, DUID),
      description: textAt(entry, "trunkline:description"),
      "admin-state": textAt(entry, "trunkline:admin-state"),
    },
    labels: new Map(labels.map((name) => [name, labelOf(entry, name)])),
  };
}

function adapterOf(entry: Branch): AdapterId {
  const management = branchAt(entry, "device-management");
  const leaf = (name: string): string => textAt(management, name) ?? "";
  return {
    vendor: leaf("vendor"),
    type: leaf("type"),
    model: leaf("model"),
    interfaceVersion: leaf("interface-version"),
  };
}

export function nodeEdit(
  node: DataNode,
  key: string | undefined,
  operation: EditOperation,
  value?: Instance,
  children: readonly NodeEdit[] = [],
): NodeEdit {
  return { node, key, operation, value, position: undefined, children };
}

/** Checks settings against one version of running, and turns them into edits of the list of devices. */
export class EntryEditor {
  private readonly adapters: readonly (readonly [name: string, id: AdapterId])[];

  constructor(
    private readonly list: ListNode,
    private readonly running: Branch,
    adapters: AdapterCatalogue,
  ) {
    this.adapters = adapters.all().map(({ name, descriptor }) => [name, descriptor]);
  }

  /**
   * `entry` is what the user may read of the device, or undefined for a new one. Gives undefined if nothing differs.
   * Throws an RpcFailure with all that is wrong.
   */
  edit(settings: Settings, entry: Branch | undefined): NodeEdit | undefined {
    const { list } = this;
    const { name, labels } = settings;
    const leaves = this.leavesOf(settings, entry);
    if (!entry) {
      const label: Plain[] = [];
      for (const [name, value] of labels) if (value !== undefined) label.push({ name, value });
      return nodeEdit(list, name, "create", build(list, { name, ...leaves, "trunkline:labels": { label } }));
    }
    const edits = leafEdits(list, leaves);
    const labelList = nodeAt(list, LABELS) as ListNode;
    const labelEdits = Array.from(labels)
      .filter(([name, value]) => value !== labelOf(entry, name))
      .map(([name, value]) =>
        nodeEdit(
          labelList,
          name,
          value === undefined ? "remove" : "merge",
          build(labelList, { name, value }),
        ),
      );
    if (labelEdits.length > 0)
      edits.push(nodeEdit(childNamed(list, "trunkline:labels"), undefined, "none", undefined, labelEdits));
    return edits.length > 0 ? nodeEdit(list, name, "none", undefined, edits) : undefined;
  }

  /** The leaves that differ from those of the entry. */
  private leavesOf({ name, values }: Settings, entry: Branch | undefined): Leaves {
    const leaves: Leaves = {};
    const faults: string[] = [];
    const set = (title: string, path: string, text: string | undefined): void => {
      if (text === undefined) return;
      const node = nodeAt(this.list, path) as LeafNode;
      const parsed = text === "" ? undefined : canonical(node, text);
      if (parsed instanceof InvalidValue) faults.push(`${title}: ${parsed.message}`);
      else if ((parsed ?? node.default) !== (entry ? textAt(entry, path) : node.default))
        put(leaves, path, parsed === node.default ? undefined : parsed);
    };
    const { address, port, credential, duid } = values;
    const had = entry && settingsOf(entry).values;
    const stated = values["connection-model"]?.toLowerCase() || undefined;
    const model = stated ?? had?.["connection-model"] ?? (duid && !address ? "call-home" : "direct");
    const isNewModel = !had || (stated !== undefined && stated !== had["connection-model"]);
    const dialled = DIALLED[model];

    if (name.trim() === "") faults.push("it has no name");
    if (isNewModel) set("connection-model", `${CONNECTION}/connection-model`, model);
    if (dialled) {
      if (isNewModel && !address) faults.push("it has no address");
      set("address", `${dialled.path}/address`, address || undefined);
      const number = port && portOf(port);
      if (port && !number) faults.push(`the port "${port}" is not a whole number from 1 to 65535`);
      set("port", `${dialled.path}/${dialled.port}`, number);
    } else if (address || port) faults.push(`the connection model ${model} takes no address or port`);
    if (model === "call-home") {
      if (isNewModel && !duid) faults.push("it calls home, and so needs a duid");
      set("duid", DUID, duid || undefined);
    } else if (duid) faults.push(`the connection model ${model} takes no duid`);
    if (model === "mediated-session" && isNewModel) put(leaves, `${CONNECTION}/mediated-protocol`, "vomci");

    const isNetconf = model !== "snmp" && model !== "mediated-session";
    if (values.adapter && values.adapter !== had?.adapter) {
      const adapter = this.adapterNamed(values.adapter);
      if (typeof adapter === "string") faults.push(adapter);
      else
        for (const [leaf, text] of Object.entries(adapterLeaves(adapter)))
          set("adapter", `device-management/${leaf}`, text);
    } else if (!isNetconf && !entry) faults.push(`the connection model ${model} needs an adapter`);

    const login = model === "direct" ? dialled?.path : `${CONNECTION}/trunkline:ssh`;
    for (const leaf of ["user-name", "password"] as const) set(leaf, `${login}/${leaf}`, values[leaf]);
    if (credential && !entriesAt(this.running, "trunkline:credentials/credential")?.get(credential))
      faults.push(`there is no credential "${credential}"`);
    if (credential && (!isNetconf || (!entry && duid && !duid.includes("SHA256:"))))
      faults.push(
        "a credential is only for a device that is dialled over SSH, or whose duid is its host key",
      );
    else if (credential && had && credential !== had.credential)
      for (const path of OWN_LOGIN) put(leaves, `${CONNECTION}/${path}`, undefined);
    set("credential", "trunkline:credential", credential);
    set("description", "trunkline:description", values.description);
    set("admin-state", "trunkline:admin-state", values["admin-state"]?.toLowerCase().replace(/[ _]/, "-"));
    if (faults.length > 0) throw refusal("invalid-value", faults.join("; "));
    return leaves;
  }

  /** Any of its four parts may hold a hyphen, so the name is looked up and not split. Gives the fault if that fails. */
  private adapterNamed(text: string): AdapterId | string {
    let found = this.adapters.filter(([name]) => name === text);
    if (found.length === 0)
      found = this.adapters.filter(([name]) => name.toLowerCase() === text.toLowerCase());
    if (found.length > 1) return `${found.length} deployed adapters have the name "${text}"`;
    if (found[0]) return found[0][1];
    const names = this.adapters.map(([name]) => name);
    return `the adapter "${text}" is not deployed${suggestion(text, names) || `; deployed: ${names.join(", ") || "none"}`}`;
  }
}

function canonical(node: LeafNode, text: string): string | InvalidValue {
  const value = parseValue(node.type, text, canonicalContext(schemaOf(node)));
  return value instanceof InvalidValue ? value : textOfValue(value);
}

/** A spreadsheet may write 830.0 or 8,300. It is not clear what 8.000 is. */
function portOf(text: string): string | undefined {
  const [, whole, thousands, rest] =
    /^(?:(\d+)(?:[.,]00?)?|(\d\d?)(?:[\s'’]|[.,](?!000))(\d{3})(?:[.,]00?)?)$/.exec(text) ?? [];
  const port = Number(whole ?? `${thousands}${rest}`);
  return port >= 1 && port <= 65535 ? String(port) : undefined;
}

function put(leaves: Leaves, path: string, value: string | undefined): void {
  const names = path.split("/");
  const leaf = names.pop() ?? "";
  names.reduce((parent, name) => (parent[name] ??= {}) as Leaves, leaves)[leaf] = value;
}

function leafEdits(parent: ParentNode, leaves: Leaves): NodeEdit[] {
  return Object.entries(leaves).map(([name, value]) => {
    const node = childNamed(parent, name);
    return typeof value === "object"
      ? nodeEdit(node, undefined, "none", undefined, leafEdits(node as ParentNode, value))
      : nodeEdit(node, undefined, value === undefined ? "remove" : "merge", value);
  });
}
