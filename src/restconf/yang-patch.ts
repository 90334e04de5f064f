/** RFC 8072. All edits of a patch are one transaction, on however many devices. */
import type { Step } from "../core/plan.js";
import type { Principal } from "../core/principal.js";
import { applyRevisions } from "../core/revision.js";
import { isJsonArray, JsonObject, type JsonValue } from "../data/json.js";
import { RpcFailure } from "../data/rpc-error.js";
import { NETCONF } from "../protocol/namespaces.js";
import { protocolError } from "../protocol/parameters.js";
import { append } from "../support/maps.js";
import { paced, ready } from "../support/work.js";
import { element, type XmlElement } from "../xml/element.js";
import { formatPath } from "../yang/instance-path.js";
import { commit, managementOf, WRITE_PARAMETERS } from "./commit.js";
import type { Children } from "./content.js";
import { Editor, writeMethodsOf } from "./edits.js";
import { errorsAsJson, httpFailure, statusOf, writeErrors, type Headers, type HttpError } from "./errors.js";
import type { Document, Encoding, Exchange } from "./exchange.js";
import { exists } from "./read.js";
import { bodyOf, type Reply } from "./reply.js";
import { mountedTrees, notFound, resolve, type Resource } from "./resource.js";
import type { Datastore, RestconfScope } from "./scope.js";
import { segmentsOf } from "./write.js";

const YANG_PATCH = "urn:ietf:params:xml:ns:yang:ietf-yang-patch";
const OPERATIONS = ["create", "delete", "insert", "merge", "move", "replace", "remove"] as const;

interface PatchEdit {
  readonly id: string;
  readonly operation: (typeof OPERATIONS)[number];
  readonly target: string;
  readonly point: string | undefined;
  readonly where: string | undefined;
  readonly value: Children | undefined;
}

export async function yangPatch(
  scope: RestconfScope,
  exchange: Exchange,
  datastore: Datastore,
  resource: Resource,
): Promise<Reply> {
  const { core } = scope;
  const { encoding } = exchange;
  const query = exchange.query(WRITE_PARAMETERS);
  const { id, comment, edits } = patchIn(await exchange.document());
  /** The path of each edit's target. `current` is the edit that is being read. */
  const targets = new Map<PatchEdit, string>();
  let current: PatchEdit | undefined;

  async function stepsOf(principal: Principal): Promise<Step[]> {
    const steps: Step[] = [];
    // An edit may be about a device that an earlier one creates.
    let [tree, applied] = [await managementOf(core, datastore, principal)(), 0];
    const management = async () => {
      for (const { mountPoint, revision, relay } of steps.slice(applied, (applied = steps.length)))
        if (mountPoint.length === 0 && !relay)
          ({ tree } = await paced(applyRevisions(tree, [revision])).catch(() => ({ tree })));
      return tree;
    };
    const editor = new Editor(core, principal, management, exchange.dialect !== undefined);
    const below = (path: string) =>
      resolve(resource, segmentsOf(path), mountedTrees(core, principal, management));
    for (const edit of edits) {
      current = edit;
      const target = await below(edit.target);
      targets.set(edit, formatPath(target.path));
      if (target.operation || target.path.length === 0 || writeMethodsOf(target).length === 0)
        throw httpFailure(400, `the target "${edit.target}" is not one instance of configuration`);
      const { operation, value, where = "last" } = edit;
      const content = value && (await editor.targetOf(target, value));
      const point = edit.point === undefined ? undefined : await below(edit.point);
      const placement = operation === "insert" || operation === "move" ? { where, point } : undefined;
      steps.push(
        ...editor.plan(target.path, operation === "insert" ? "create" : operation, content, placement),
      );
      // Lets other requests in.
      await paced(ready(undefined), principal.budget);
    }
    current = undefined;
    return steps;
  }

  try {
    return await core.admit(exchange.principal, element(NETCONF, "edit-config"), async (principal) => {
      const last = resource.path.at(-1)?.node;
      const mustExist = last && !(last.kind === "container" && !last.presence);
      if (mustExist && (await exists(scope, principal, datastore, resource)) === false)
        throw notFound(resource.path);
      const options = new Map([...(comment === undefined ? [] : [["comment", comment] as const]), ...query]);
      const { preview, headers } = await commit(scope, exchange, principal, {
        datastore,
        resource,
        query: options,
        steps: await stepsOf(principal),
      });
      return preview ?? statusReply(encoding, id, headers);
    });
  } catch (thrown) {
    if (!(thrown instanceof RpcFailure)) throw thrown;
    const error = thrown.errors[0] as HttpError;
    // §2.2: what is wrong with the URL or a condition is an ordinary error.
    if (!current && error.status !== undefined) throw thrown;
    const errors = thrown.errors.map((each) => exchange.dialect?.reworded(each) ?? each);
    return statusReply(encoding, id, undefined, errors, (current ?? culpritOf(error, targets))?.id);
  }
}

/** The edit whose target is at, above or below the faulty node. A broken constraint is the whole patch's (§2.3). */
function culpritOf(
  { path, appTag }: HttpError,
  targets: ReadonlyMap<PatchEdit, string>,
): PatchEdit | undefined {
  if (!path || (appTag !== undefined && appTag !== "missing-instance")) return undefined;
  const text = formatPath(path);
  const related = [...targets].filter(
    ([, target]) => `${text}/`.startsWith(`${target}/`) || target.startsWith(`${text}/`),
  );
  return (related.findLast(([, target]) => target === text) ?? related[0])?.[0];
}

/** §2.3. */
function statusReply(
  encoding: Encoding,
  id: string,
  headers?: Headers,
  errors: readonly HttpError[] = [],
  editId?: string,
): Reply {
  const [first] = errors;
  const body = bodyOf(encoding, {
    json() {
      const failure = { errors: errorsAsJson(errors) };
      const outcome = !first
        ? { ok: [null] }
        : editId === undefined
          ? failure
          : { "edit-status": { edit: [{ "edit-id": editId, ...failure }] } };
      return [JSON.stringify({ "ietf-yang-patch:yang-patch-status": { "patch-id": id, ...outcome } })];
    },
    xml(out) {
      out.open("yang-patch-status", YANG_PATCH).leaf("patch-id", id);
      if (editId !== undefined) out.open("edit-status").open("edit").leaf("edit-id", editId);
      if (first) writeErrors(out, errors);
      else out.open("ok").close();
      if (editId !== undefined) out.close().close();
      out.close();
    },
  });
  // §2.2: an edit whose target does not exist.
  const isAbsent = editId !== undefined && first?.tag === "data-missing" && first.appTag === undefined;
  return { status: isAbsent ? 404 : first ? statusOf(first) : 200, headers, body };
}

/** A node of the patch, in either encoding. */
type Part = { readonly json: JsonValue } | { readonly xml: XmlElement };

function partsOf(part: Part, allowed: readonly string[]): Map<string, Part[]> {
  const children: [string, Part][] =
    "xml" in part
      ? part.xml.children.map((xml) => [
          xml.namespace === YANG_PATCH ? xml.name : `{${xml.namespace}}${xml.name}`,
          { xml },
        ])
      : (part.json instanceof JsonObject ? part.json.members : []).flatMap(([name, value]) =>
          (isJsonArray(value) && name === "edit" ? value : [value]).map((json): [string, Part] => [
            name.replace(/^ietf-yang-patch:/, ""),
            { json },
          ]),
        );
  const parts = new Map<string, Part[]>();
  for (const [name, child] of children) {
    if (!allowed.includes(name))
      throw httpFailure(400, `a YANG Patch has no "${name}" here; expected ${allowed.join(", ")}`);
    if (parts.has(name) && name !== "edit") throw httpFailure(400, `the patch has "${name}" twice`);
    append(parts, name, child);
  }
  return parts;
}

function textIn(parts: ReadonlyMap<string, Part[]>, name: string): string | undefined {
  const [part] = parts.get(name) ?? [];
  if (!part || "xml" in part) return part?.xml.text.trim();
  if (typeof part.json === "string") return part.json;
  throw httpFailure(400, `"${name}" of a YANG Patch must be a string`);
}

function requiredIn(parts: ReadonlyMap<string, Part[]>, name: string): string {
  const text = textIn(parts, name);
  if (text === undefined) throw protocolError("missing-element", name, `the patch lacks "${name}"`);
  return text;
}

function patchIn(document: Document | undefined): {
  id: string;
  comment: string | undefined;
  edits: PatchEdit[];
} {
  const top: Part | undefined =
    document && "xml" in document ? { xml: element("", "", [document.xml]) } : document;
  const [patch] = (top && partsOf(top, ["yang-patch"]).get("yang-patch")) ?? [];
  if (!patch) throw httpFailure(400, "the body must be a yang-patch");
  const parts = partsOf(patch, ["patch-id", "comment", "edit"]);
  const ids = new Set<string>();
  const edits = (parts.get("edit") ?? []).map((part): PatchEdit => {
    const leaves = partsOf(part, ["edit-id", "operation", "target", "point", "where", "value"]);
    const [id, name, [value]] = [
      requiredIn(leaves, "edit-id"),
      requiredIn(leaves, "operation"),
      leaves.get("value") ?? [],
    ];
    const operation = OPERATIONS.find((each) => each === name);
    const wrong = (fault: string) => httpFailure(400, `edit "${id}" ${fault}`);
    if (ids.size === ids.add(id).size) throw wrong("is given twice");
    if (!operation) throw wrong(`has the operation "${name}"; expected ${OPERATIONS.join(", ")}`);
    if (["delete", "remove", "move"].includes(operation) === (value !== undefined))
      throw wrong(value ? "takes no value" : "needs a value");
    const [point, where] = [textIn(leaves, "point"), textIn(leaves, "where")];
    if ((point ?? where) !== undefined && operation !== "insert" && operation !== "move")
      throw wrong("takes no position");
    return {
      id,
      operation,
      target: requiredIn(leaves, "target"),
      point,
      where,
      value: value && ("xml" in value ? { xml: value.xml.children } : value),
    };
  });
  return { id: requiredIn(parts, "patch-id"), comment: textIn(parts, "comment"), edits };
}
