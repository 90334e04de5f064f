/** Commits an edit under the request's conditions and options, and tells what became of it. */
import type { Core } from "../core/core.js";
import type { Step } from "../core/plan.js";
import type { Principal } from "../core/principal.js";
import { NOT_IN_A_STRING } from "../data/json-decoder.js";
import { branchAsJson } from "../data/json-writer.js";
import { build } from "../data/plain.js";
import { Branch } from "../data/tree.js";
import { writeChildren } from "../data/xml-encoder.js";
import { writeOptionsOf } from "../fleet/management/writes.js";
import type { OperationNode } from "../yang/schema.js";
import { httpFailure, type Headers } from "./errors.js";
import type { Exchange } from "./exchange.js";
import { bodyOf, named, type Reply } from "./reply.js";
import type { Resource } from "./resource.js";
import type { Datastore, RestconfScope } from "./scope.js";
import { checkConditions, isConditional, versionHeaders } from "./versions.js";

export const WRITE_PARAMETERS = ["dry-run", "comment", "require-delivery"];

const MAX_COMMENT = 4096;
/** Clients and proxies refuse long headers. */
const MAX_WAITING_BYTES = 4000;

interface Request {
  readonly datastore: Datastore;
  readonly resource: Resource;
  readonly query: ReadonlyMap<string, string>;
  readonly steps: readonly Step[];
}

/** The server's own tree in a datastore. */
export function managementOf(
  { backend, datastores }: Core,
  datastore: Datastore,
  principal: Principal,
): () => Promise<Branch> | Branch {
  return () =>
    datastore === "candidate"
      ? datastores
          .candidateOf(principal)
          .own()
          .then(({ tree }) => tree)
      : backend.running;
}

/** Tags follow what is stored in running. With `--push transparent`, no device's data is. */
export function hasVersion(
  { fleet }: RestconfScope,
  datastore: Datastore,
  { mountPoint }: Resource,
): boolean {
  return datastore !== "candidate" && !(fleet.isTransparent && mountPoint.length > 0);
}

/** A dry-run gives a `preview`, which is the whole reply. */
export async function commit(
  scope: RestconfScope,
  exchange: Exchange,
  principal: Principal,
  { datastore, resource, query, steps }: Request,
): Promise<{ preview?: Reply; headers?: Headers }> {
  const { core, writes, versions } = scope;
  const { encoding } = exchange;
  // The options and the outcome are those of the rpc `apply`.
  const { input, output } = core.backend.schema.root.operations.find(
    ({ name }) => name === "apply",
  ) as OperationNode;
  const comment = query.get("comment");
  if (comment !== undefined && (comment.length > MAX_COMMENT || NOT_IN_A_STRING.test(comment)))
    throw httpFailure(400, `a comment is text of at most ${MAX_COMMENT} characters`);
  const switches = {
    "dry-run": switchIn(query, "dry-run"),
    "require-delivery": switchIn(query, "require-delivery"),
  };
  const parameters = query.size > 0 ? build(input, { comment, ...switches }) : new Branch(input);
  const operation = { path: [], parameters };
  const options = writeOptionsOf(operation);
  const isVersioned = hasVersion(scope, datastore, resource);
  if (!isVersioned && isConditional(exchange))
    throw httpFailure(412, "only what is stored in running has entity-tags");

  if (datastore !== "candidate" && !options.testOnly)
    core.datastores.assertNoPersistentCommit(steps.map(({ mountPoint }) => mountPoint));
  // The pipeline calls it again once it has the locks, so no other commit comes between the check and the edit.
  const checked = async () => (checkConditions(exchange, await versions.of(resource)), steps);
  const isGuess =
    isConditional(exchange) && core.access.rightsOf(principal)?.along(resource.path).isReachable === false;
  if (isGuess) throw httpFailure(403, "access is denied: a condition needs the right to read the resource");
  const changes = await core.edit(
    principal,
    datastore === "candidate" ? datastore : "running",
    isConditional(exchange) ? checked : steps,
    options,
  );

  if (options.testOnly) {
    const outcome = build(output, await writes.outcome(operation, principal, changes));
    const body = bodyOf(encoding, {
      json: () => named("trunkline:outcome", branchAsJson(outcome)),
      *xml(out) {
        yield* writeChildren(out.open("outcome", output.module.namespace), outcome);
        out.close();
      },
    });
    return { preview: { status: 200, body } };
  }
  if (!isVersioned) return {};
  const rights = core.access.rightsOf(principal);
  const known = changes.filter(({ mountPoint }) => rights?.along(mountPoint).isReachable !== false);
  const waiting = writes
    .waitingAmong(known, false)
    .map((each) => encodeURIComponent((each["device"] ?? each["network-function"]) as string));
  const version = await versions.of(resource, changes);
  let bytes = 0;
  return {
    headers: {
      ...(version.exists && versionHeaders(version, encoding)),
      "trunkline-commit": writes.numberOf(changes)?.toString(),
      "trunkline-waiting-count": String(waiting.length),
      "trunkline-waiting":
        waiting.filter((name) => (bytes += name.length + 2) < MAX_WAITING_BYTES).join(", ") || undefined,
    },
  };
}

/** As the value of a leaf of type empty. */
function switchIn(query: ReadonlyMap<string, string>, name: string): "" | undefined {
  const text = query.get(name) ?? "false";
  if (["", "true", "false"].includes(text)) return text === "false" ? undefined : "";
  throw httpFailure(400, `"${name}" must be true or false, or have no value`);
}
