/** RFC 8040 §4.3: GET of a data resource. It is a read with a subtree filter, from whose result the target is taken. */
import { DEVICES } from "../aggregator/names.js";
import type { Principal } from "../core/principal.js";
import type { Selection } from "../core/retrieval.js";
import { cutForest, cutMember } from "../data/depth.js";
import { BranchDraft } from "../data/draft.js";
import { documentAsJson, forestAsJson } from "../data/json-writer.js";
import { isMountPoint, leadsToMount } from "../data/mounts.js";
import { nodeAt } from "../data/plain.js";
import {
  Branch,
  hasEntries,
  keyOfStep,
  type Entries,
  type Forest,
  type Instance,
  type Member,
} from "../data/tree.js";
import { decodeXml } from "../data/xml-decoder.js";
import { writeChildren, writeForest } from "../data/xml-encoder.js";
import { selectedFor } from "../fleet/selection.js";
import { parseSelector } from "../fleet/selector.js";
import { NETCONF } from "../protocol/namespaces.js";
import { memoized } from "../support/maps.js";
import { paced } from "../support/work.js";
import { element, type XmlElement } from "../xml/element.js";
import type { PathStep } from "../yang/instance-path.js";
import { schemaOf, type DataNode } from "../yang/schema.js";
import { hasVersion } from "./commit.js";
import { httpFailure, RESTCONF, type Headers } from "./errors.js";
import type { Exchange } from "./exchange.js";
import { parseFields } from "./fields.js";
import { bodyOf, named, type Body, type Reply } from "./reply.js";
import { elementOf, isWholeList, nested, notFound, type Resource } from "./resource.js";
import type { Datastore, RestconfScope } from "./scope.js";
import { checkConditions, versionHeaders } from "./versions.js";

const PARAMETERS = ["content", "depth", "fields", "with-defaults"];
const PAGING = ["selector", "limit", "offset"];
const CONTENTS = { all: "all", config: "config", nonconfig: "state" } as const;
const DEFAULTS = {
  explicit: undefined,
  "report-all": "report-all",
  "report-all-tagged": "report-all-tagged",
  trim: "trim",
} as const;

type Query = ReadonlyMap<string, string>;

const hasState = memoized(
  (node: DataNode): boolean =>
    !node.config ||
    isMountPoint(node) ||
    ("dataChildren" in node &&
      (node.summary
        ? node.summary.hasState || leadsToMount(node)
        : node.dataChildren.some((child) => hasState(child)))),
);

/** The list of devices, and its parent, can be read in pages. */
export function readParametersOf(resource: Resource): readonly string[] {
  if (resource.mountPoint.length > 0) return PARAMETERS;
  const [first, last] = [resource.path[0]?.node, resource.path.at(-1)?.node];
  const list = first && nodeAt(schemaOf(first).root, DEVICES);
  const isPaged = list && (last === list.dataParent || (last === list && isWholeList(resource)));
  return isPaged ? [...PARAMETERS, ...PAGING] : PARAMETERS;
}

export function read(
  scope: RestconfScope,
  exchange: Exchange,
  datastore: Datastore,
  resource: Resource,
): Promise<Reply> {
  const { core, versions } = scope;
  const { encoding } = exchange;
  const target = resource.path.at(-1)?.node as DataNode | undefined;
  const query = exchange.query(readParametersOf(resource));
  const content = choice(query, "content", CONTENTS) ?? "all";
  const mayHaveState = content !== "config" && (datastore === "data" || datastore === "operational");
  const withState = mayHaveState && (!target || hasState(target));
  // RFC 8527 §3.2.1: operational reports the defaults that are in use.
  const defaults =
    datastore === "operational" && !query.has("with-defaults")
      ? "report-all"
      : choice(query, "with-defaults", DEFAULTS);
  const depth = query.get("depth") === "unbounded" ? undefined : numberIn(query, "depth", 1, 65535);
  const text = query.get("fields");
  const fields =
    text === undefined ? [] : parseFields(text, resource, (name) => core.access.findModule(name).namespace);

  return core.admit(
    exchange.principal,
    element(NETCONF, mayHaveState ? "get" : "get-config"),
    async (principal) => {
      // It comes first: an old tag on newer data only makes a later write fail.
      const version = hasVersion(scope, datastore, resource) ? await versions.of(resource) : undefined;
      const page = PAGING.some((name) => query.has(name))
        ? await pageOf(scope, exchange, query, principal)
        : undefined;
      const list = page && nodeAt(core.backend.schema.root, DEVICES);
      const entries =
        list &&
        page.names.map((name) =>
          elementOf({ node: list, keys: [name] }, target === list ? fields : entryFields(fields)),
        );
      const filter = entries ? nested(resource.path.slice(0, 2), entries) : filterFor(resource, fields);
      const source = withState ? "operational" : datastore === "candidate" ? datastore : "running";
      const fetch = (more: Selection) =>
        core.read(principal, source, {
          filter:
            resource.path.length > 0 || fields.length > 0 ? { type: "subtree", content: filter } : undefined,
          content,
          maxDepth: depth,
          ...more,
        });
      const forest =
        entries?.length === 0 || (content === "state" && !withState) ? [] : await fetch({ defaults });

      let body: Body;
      if (!target)
        body = datastoreBody(
          exchange,
          fields.length > 0 ? forest : cutForest(forest, depth ?? Infinity),
          new Branch(core.backend.schema.root),
        );
      else if (exchange.dialect && resource.holder?.kind === "root") {
        const root = (await memberIn(forest, resource))?.member as Branch | undefined;
        const mounted = cutForest(root?.mounted ?? [], fields.length > 0 ? Infinity : (depth ?? Infinity));
        body = datastoreBody(exchange, mounted, new Branch(resource.holder));
      } else {
        let found = await memberIn(forest, resource);
        // §3.5.4: a leaf that is asked for by name gives its default, whatever the mode.
        if (!found && content !== "state" && hasDefault(target))
          found = await memberIn(await fetch({ defaults: "report-all" }), resource);
        // §4.8.1: these parameters select among the descendants. The target is there all the same.
        const isFiltered = page !== undefined || fields.length > 0 || content === "state";
        if (!found && isFiltered && (await exists(scope, principal, datastore, resource)))
          found = bareTarget(resource);
        if (!found) throw notFound(resource.path);
        const { node, member } = found;
        if (encoding === "xml" && hasEntries(node) && (member as Entries).size > 1)
          throw httpFailure(
            400,
            `XML cannot hold several entries of "${node.name}"; ask for one, for their parent, or for JSON`,
          );
        const slots: (Member | undefined)[] = [];
        slots[node.slot] = fields.length > 0 ? member : cutMember(node, member, depth ?? Infinity);
        const holder = new Branch(node.dataParent, slots);
        body = bodyOf(encoding, {
          json: () => documentAsJson(holder),
          xml: (out) => writeChildren(out, holder),
        });
      }
      const headers = { ...(version && versionHeaders(version, encoding)), ...page?.headers };
      // The tag follows configuration alone, so it cannot vouch for state data, nor for what only the devices have.
      const isStored = !withState && !(scope.fleet.isTransparent && (!target || leadsToMount(target)));
      const isUnchanged = version && checkConditions(exchange, { ...version, exists: true }) && isStored;
      return isUnchanged ? { status: 304, headers } : { status: 200, headers, body };
    },
  );
}

/** Whether the configuration has the resource. Undefined if the user may not know. */
export async function exists(
  scope: RestconfScope,
  principal: Principal,
  datastore: Datastore,
  resource: Resource,
): Promise<boolean | undefined> {
  const { core, versions } = scope;
  if (core.access.rightsOf(principal)?.along(resource.path).isReadable === false) return undefined;
  if (hasVersion(scope, datastore, resource)) return (await versions.of(resource)).exists;
  if (resource.path.length === resource.mountPoint.length) return true;
  const forest = await core.read(principal, datastore === "candidate" ? datastore : "running", {
    filter: { type: "subtree", content: filterFor(resource, []) },
  });
  return (await memberIn(forest, resource)) !== undefined;
}

export function choice<T>(query: Query, name: string, choices: Readonly<Record<string, T>>): T | undefined {
  const text = query.get(name);
  if (text === undefined || Object.hasOwn(choices, text)) return choices[text ?? ""];
  throw httpFailure(400, `"${name}" must be one of ${Object.keys(choices).join(", ")}, not "${text}"`);
}

export function numberIn(query: Query, name: string, min: number, max: number): number | undefined {
  const text = query.get(name);
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  throw httpFailure(400, `"${name}" must be a number from ${min} to ${max}, not "${text}"`);
}

function filterFor({ path }: Resource, fields: readonly XmlElement[]): readonly XmlElement[] {
  const last = path.at(-1);
  // A content match cannot ask for an empty key, or one with white space around it (RFC 6241 §6.2.5), so then all entries are read.
  const open = (step: PathStep): PathStep =>
    step.keys?.some((key) => key === "" || key !== key.trim()) ? { node: step.node } : step;
  return last
    ? nested(path.slice(0, -1).map(open), [
        elementOf(last.node.kind === "leaf-list" ? { node: last.node } : open(last), fields),
      ])
    : fields;
}

/** Of the fields of the list's parent, those of an entry. */
function entryFields(fields: readonly XmlElement[]): XmlElement[] {
  return fields.some(({ children }) => children.length === 0)
    ? []
    : fields.flatMap(({ children }) => children);
}

function hasDefault(node: DataNode): boolean {
  return node.kind === "leaf"
    ? node.default !== undefined
    : node.kind === "leaf-list" && node.defaults.length > 0;
}

interface Found {
  readonly node: DataNode;
  /** For one entry, a list with that alone. */
  readonly member: Member;
}

/** It goes by names, since a forest may have trees of several schemas, and XML. */
async function memberIn(top: Forest, { path }: Resource): Promise<Found | undefined> {
  let [forest, found]: [Forest, Found | undefined] = [top, undefined];
  for (const step of path) {
    const { name, module, dataParent } = step.node;
    const xml = forest.filter((part): part is XmlElement => !(part instanceof Branch) && part.name === name);
    if (xml.length > 0) {
      const options = { skipUnknown: true, onError: () => undefined };
      forest = [...forest, await paced(decodeXml(schemaOf(dataParent).root, xml, options))];
    }
    let instance: Instance | undefined;
    found = undefined;
    for (const branch of forest) {
      if (!(branch instanceof Branch)) continue;
      const node = branch.schema.dataChildrenByName
        .get(name)
        ?.find((each) => each.module.name === module.name);
      const member = node && (step.keys ? branch.instance(node, keyOfStep(step)) : branch.get(node));
      if (!node || member === undefined) continue;
      instance = member as Instance;
      found = {
        node,
        member: step.keys && step === path.at(-1) ? alone(node, keyOfStep(step), instance) : member,
      };
    }
    forest = instance instanceof Branch ? (instance.mounted?.length ? instance.mounted : [instance]) : [];
  }
  return found;
}

function alone(node: DataNode, key: string | undefined, entry: Instance): Member {
  const draft = new BranchDraft(new Branch(node.dataParent));
  draft.set(node, key, entry);
  return draft.done().get(node) as Member;
}

function bareTarget({ path }: Resource): Found | undefined {
  const last = path.at(-1);
  if (last?.node.kind === "container") return { node: last.node, member: new Branch(last.node) };
  if (last?.node.kind !== "list" || !last.keys) return undefined;
  return { node: last.node, member: alone(last.node, keyOfStep(last), new Branch(last.node, last.keys)) };
}

function datastoreBody({ encoding }: Exchange, forest: Forest, near: Branch): Body {
  return bodyOf(encoding, {
    json: () => named("ietf-restconf:data", forestAsJson(forest, near)),
    *xml(out) {
      yield* writeForest(out.open("data", RESTCONF), forest);
      out.close();
    },
  });
}

/** The names `limit` and `offset` are those of draft-ietf-netconf-list-pagination. */
async function pageOf(
  { core, inventory }: RestconfScope,
  { segments }: Exchange,
  query: Query,
  principal: Principal,
): Promise<{ names: string[]; headers: Headers }> {
  const [limit = Infinity, offset = 0] = [
    numberIn(query, "limit", 1, 2 ** 32 - 1),
    numberIn(query, "offset", 0, 2 ** 32 - 1),
  ];
  const selector = parseSelector(query.get("selector") ?? "");
  const all = await paced(
    selectedFor(core.access.rightsOf(principal), selector, inventory),
    principal.budget,
  );
  const next = new URLSearchParams([...new Map(query).set("offset", String(offset + limit))]);
  const link =
    offset + limit < all.length ? `</${segments.join("/")}?${next.toString()}>; rel="next"` : undefined;
  return { names: all.slice(offset, offset + limit), headers: { "x-total-count": String(all.length), link } };
}
