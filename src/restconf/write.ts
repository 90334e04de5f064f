/** RFC 8040 §4.4 to §4.7: POST, PUT, PATCH and DELETE of a data resource. */
import type { Step } from "../core/plan.js";
import { childFor, splitName } from "../data/json-decoder.js";
import { JsonObject } from "../data/json.js";
import { RpcFailure } from "../data/rpc-error.js";
import { NETCONF } from "../protocol/namespaces.js";
import { element } from "../xml/element.js";
import { formatPath, type InstancePath, type PathStep } from "../yang/instance-path.js";
import { dataChild } from "../yang/schema.js";
import { commit, managementOf, WRITE_PARAMETERS } from "./commit.js";
import type { Children } from "./content.js";
import { Editor, type Placement } from "./edits.js";
import { httpFailure, RESTCONF, type HttpError } from "./errors.js";
import type { Document, Exchange } from "./exchange.js";
import { exists } from "./read.js";
import type { Reply } from "./reply.js";
import { datastoreOf, elementOf, mountedTrees, resolve, segmentOf, type Resource } from "./resource.js";
import type { Datastore, RestconfScope } from "./scope.js";

interface Write {
  readonly steps: readonly Step[];
  /** What it creates, if it is sure to. */
  readonly location?: string;
  /** The path of the instance that it is about. */
  readonly path: InstancePath;
}

export async function write(
  scope: RestconfScope,
  exchange: Exchange,
  datastore: Datastore,
  resource: Resource,
): Promise<Reply> {
  const { core } = scope;
  const { method } = exchange;
  const query = exchange.query([
    ...WRITE_PARAMETERS,
    ...(method === "POST" || method === "PUT" ? ["insert", "point"] : []),
  ]);
  const document = await exchange.document();
  if (!document && method !== "DELETE") throw httpFailure(400, `a ${method} needs a body`);

  return core.admit(exchange.principal, element(NETCONF, "edit-config"), async (principal) => {
    const management = managementOf(core, datastore, principal);
    const editor = new Editor(core, principal, management, exchange.dialect !== undefined);
    const [where, point] = [query.get("insert"), query.get("point")];
    const pointed =
      point === undefined
        ? undefined
        : await resolve(datastoreOf(core), segmentsOf(point), mountedTrees(core, principal, management));
    const placement = (where ?? point) === undefined ? undefined : { where: where ?? "last", point: pointed };
    const { steps, location, path } = await planned(scope, editor, exchange, resource, document, placement);

    const node = resource.path.at(-1)?.node;
    // A container or an entry is checked by the edit itself, and a leaf with a default is always there.
    const mustExist =
      method === "PATCH" &&
      !exchange.dialect &&
      !resource.holder &&
      (node?.kind !== "leaf" || node.default === undefined);
    const isNew =
      (method === "PUT" || mustExist) && (await exists(scope, principal, datastore, resource)) === false;
    if (isNew && mustExist)
      throw httpFailure(409, `${formatPath(resource.path)} does not exist, and a PATCH does not create it`);
    try {
      const { preview, headers } = await commit(scope, exchange, principal, {
        datastore,
        resource,
        query,
        steps,
      });
      return (
        preview ?? {
          status: location !== undefined || isNew ? 201 : 204,
          headers: { ...headers, location },
        }
      );
    } catch (thrown) {
      throw thrown instanceof RpcFailure ? thrown.map((error) => withStatus(error, path)) : thrown;
    }
  });
}

/** Of a path that is relative to a datastore. Some clients start it with that of the datastore. */
export function segmentsOf(path: string): string[] {
  return path
    .replace(/^\/(restconf|rests)\/data(?=\/)/, "")
    .replace(/^\/|\/$/g, "")
    .split("/")
    .filter((each, _, all) => each !== "" || all.length > 1);
}

/** An ancestor that is missing means that the URL leads nowhere. */
function withStatus(error: HttpError, target: InstancePath): HttpError {
  const { tag, appTag, path = target } = error;
  return tag === "data-missing" && appTag === undefined && path.length < target.length
    ? { ...error, status: 404 }
    : error;
}

async function planned(
  { core }: RestconfScope,
  editor: Editor,
  { method, segments, dialect }: Exchange,
  resource: Resource,
  document: Document | undefined,
  placement: Placement | undefined,
): Promise<Write> {
  const { path } = resource;
  if (method === "DELETE" || !document) return { path, steps: editor.plan(path, "delete") };
  const children: Children = "xml" in document ? { xml: [document.xml] } : document;
  const url = `/${segments.join("/")}`;
  if (method === "POST" && isTheTarget(document, resource))
    return {
      path,
      location: url,
      steps: editor.plan(path, "create", await editor.targetOf(resource, children), placement),
    };
  if (method === "POST") {
    const [child, content] = await editor.childOf(resource, children);
    const step = child.at(-1) as PathStep;
    if (step.node.kind === "leaf" && step.node.isKey)
      throw httpFailure(400, `"${step.node.name}" is a key, which comes with its entry`);
    const location = `${url}/${segmentOf(step, resource.holder)}`;
    return { path: child, location, steps: editor.plan(child, "create", content, placement) };
  }
  const last = path.at(-1);
  if (dialect && last && resource.holder?.kind === "root") {
    const content = elementOf(last, await editor.childrenOf(resource, dataIn(document)));
    return { path, steps: editor.plan(path, method === "PUT" ? "replace" : "merge", content, placement) };
  }
  if (path.length > 0)
    return {
      path,
      steps: editor.plan(
        path,
        method === "PUT" ? "replace" : "update",
        await editor.targetOf(resource, children),
        placement,
      ),
    };
  if (placement) throw httpFailure(400, "the datastore has no position");
  const config = await editor.childrenOf(resource, dataIn(document));
  return { path, steps: core.backend.plan({ config, operation: method === "PUT" ? "replace" : "merge" }) };
}

/** Ansible's restconf_config creates a node by a POST of it to its own path, which no RFC provides for. */
function isTheTarget(document: Document, { path, holder }: Resource): boolean {
  const node = path.at(-1)?.node;
  if (!node || !holder) return !holder;
  if ("xml" in document) {
    const { namespace, name } = document.xml;
    return name === node.name && namespace === node.module.namespace && !dataChild(holder, namespace, name);
  }
  const [name = ""] = (document.json instanceof JsonObject && document.json.members[0]) || [];
  return splitName(name, holder)[1] === node.name && !childFor(holder, name);
}

/** §4.5, B.2.4: the content of a datastore stands in `data`. */
function dataIn(document: Document): Children {
  if ("xml" in document) {
    const { name, namespace, children } = document.xml;
    return { xml: name === "data" && namespace === RESTCONF ? children : [document.xml] };
  }
  const [only, second] = document.json instanceof JsonObject ? document.json.members : [];
  return only?.[0] === "ietf-restconf:data" && !second ? { json: only[1] } : document;
}
