/** What all resources share: query parameters, replies, and the ways to log in. */
import { EMPTY, type Json } from "./types.js";

export const DATA = "application/yang-data+json";

const STRING = { type: "string" };
const BOOLEAN = { type: "boolean" };
const among = (...names: string[]): Json => ({ type: "string", enum: names });
const listOf = (items: Json): Json => ({ type: "array", items });
const objectOf = (properties: Json, ...required: string[]): Json => ({
  type: "object",
  properties,
  required: required.length > 0 ? required : undefined,
});

/** An object with one member. */
export const wrapped = (name: string, schema: Json): Json => objectOf({ [name]: schema }, name);
export const contentOf = (schema: Json): Json => ({ [DATA]: { schema } });
export const schemaNamed = (name: string): Json => ({ $ref: `#/components/schemas/${name}` });

const QUERY: Readonly<Record<string, [description: string, schema: Json]>> = {
  content: ["Configuration, state data, or both.", among("all", "config", "nonconfig")],
  depth: ["How many levels to give, or unbounded.", { type: "string", pattern: "^(unbounded|[1-9][0-9]*)$" }],
  fields: ["The descendants to give, such as a;b(c;d).", STRING],
  "with-defaults": ["How to report defaults.", among("explicit", "report-all", "report-all-tagged", "trim")],
  selector: ["Only the devices with these labels, such as site=north.", STRING],
  limit: ["At most this many devices.", { type: "integer", minimum: 1 }],
  offset: ["Skips this many devices.", { type: "integer", minimum: 0 }],
  insert: ["The position in a list that the user orders.", among("first", "last", "before", "after")],
  point: ["The path of the entry that before and after refer to.", STRING],
  "dry-run": ["Changes nothing, and gives the differences.", BOOLEAN],
  comment: ["For the history.", STRING],
  "require-delivery": ["Fails unless the devices take the change now.", BOOLEAN],
};

/** RFC 8040 §7.1. */
const ERRORS = wrapped(
  "error",
  listOf(
    objectOf(
      {
        "error-type": among("transport", "rpc", "protocol", "application"),
        "error-tag": STRING,
        "error-app-tag": STRING,
        "error-path": STRING,
        "error-message": STRING,
        "error-info": { type: "object" },
      },
      "error-type",
      "error-tag",
    ),
  ),
);

/** RFC 8072 §2.2. */
const PATCH_EDIT = objectOf(
  {
    "edit-id": STRING,
    operation: among("create", "delete", "insert", "merge", "move", "replace", "remove"),
    target: STRING,
    point: STRING,
    where: among("before", "after", "first", "last"),
    value: { type: "object" },
  },
  "edit-id",
  "operation",
  "target",
);

/** No node has these names, since that of a node has a "_". */
export const SCHEMAS: Readonly<Record<string, Json>> = {
  errors: wrapped("ietf-restconf:errors", ERRORS),
  "yang-patch": wrapped(
    "ietf-yang-patch:yang-patch",
    objectOf({ "patch-id": STRING, comment: STRING, edit: listOf(PATCH_EDIT) }, "patch-id"),
  ),
  "yang-patch-status": wrapped(
    "ietf-yang-patch:yang-patch-status",
    objectOf(
      {
        "patch-id": STRING,
        ok: EMPTY,
        errors: ERRORS,
        "edit-status": wrapped("edit", listOf(objectOf({ "edit-id": STRING, errors: ERRORS }, "edit-id"))),
      },
      "patch-id",
    ),
  ),
};

const FAILURES = {
  400: "The path, a parameter or the body is wrong.",
  401: "The login is missing or wrong.",
  403: "Access control denies it.",
  404: "The resource does not exist, or the user may not read it.",
  409: "The data exists already, is missing, or is locked.",
  412: "A condition or a constraint fails, or the device refuses.",
  default: "Another error.",
};

const header = (description: string): Json => ({ description, schema: STRING });
export const ETAG = { ETag: header("For If-Match.") };
const COMMIT = {
  ...ETAG,
  "Trunkline-Commit": header("The commit's number, if anything changed."),
  "Trunkline-Waiting-Count": header("How many devices do not have the change yet."),
  "Trunkline-Waiting": header("The first of their names, percent-encoded."),
};

export const parametersNamed = (names: readonly string[]): Json[] =>
  names.map((name) => ({ $ref: `#/components/parameters/${name}` }));

/** References to the shared replies of these statuses, and of those that any request may get. */
export function responsesFor(method: string, ...statuses: number[]): Json {
  return Object.fromEntries(
    [...statuses, 400, 401, 403, 404, "default"].map((status) => {
      const isOfPatch = method === "PATCH" && (status === 200 || status in FAILURES);
      return [status, { $ref: `#/components/responses/${isOfPatch ? "patch-" : ""}${status}` }];
    }),
  );
}

/** `outcome` is the schema of the reply to a dry run. */
export function sharedComponents(outcome: Json): Json {
  const withBody = Object.entries({
    200: "The outcome of a dry run, or of a YANG Patch.",
    ...FAILURES,
  }).flatMap(([status, description]): [string, Json][] => {
    const schema = status === "200" ? outcome : schemaNamed("errors");
    const ofPatch = { anyOf: [schema, schemaNamed("yang-patch-status")] };
    return [
      [status, { description, content: contentOf(schema) }],
      [`patch-${status}`, { description, content: contentOf(ofPatch) }],
    ];
  });
  const query = Object.entries(QUERY).map(([name, [description, schema]]): [string, Json] => [
    name,
    { name, in: "query", description, schema },
  ]);
  const condition = (name: string) => ({ name, in: "header", ...header("The ETag of an earlier reply.") });
  return {
    securitySchemes: { basic: { type: "http", scheme: "basic" }, bearer: { type: "http", scheme: "bearer" } },
    parameters: {
      ...Object.fromEntries(query),
      "If-Match": condition("If-Match"),
      "If-None-Match": condition("If-None-Match"),
    },
    responses: {
      ...Object.fromEntries(withBody),
      201: {
        description: "Created.",
        headers: { ...COMMIT, Location: header("After a POST, the new URL.") },
      },
      204: { description: "Done.", headers: COMMIT },
      304: { description: "Not changed." },
    },
  };
}
