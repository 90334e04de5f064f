/** RFC 8040 §4: the resources of a model, and their methods. */
import { hasEntries } from "../../data/tree.js";
import type { Work } from "../../support/work.js";
import type { DataNode, OperationNode, ParentNode, SchemaNode } from "../../yang/schema.js";
import { WRITE_PARAMETERS } from "../commit.js";
import { writeMethodsOf } from "../edits.js";
import { qualifiedName } from "../operations.js";
import { readParametersOf } from "../read.js";
import { isWholeList, segmentOf, type Resource } from "../resource.js";
import { contentOf, ETAG, parametersNamed, responsesFor, schemaNamed, wrapped } from "./components.js";
import { descriptionOf, nameOf, type Schemas, type View } from "./schemas.js";
import { uniqueIn, type Sections } from "./sections.js";
import type { Json } from "./types.js";

/** A resource whose keys are parameters. */
export interface Template extends Resource {
  readonly url: string;
  readonly keys: readonly { readonly name: string; readonly leaf: DataNode }[];
}

export type Child = DataNode | OperationNode;

const WRITES: Readonly<Record<string, [summary: string, ...statuses: number[]]>> = {
  POST: ["Create a child of", 201],
  PUT: ["Create or replace", 201, 204],
  PATCH: ["Merge into", 204],
  DELETE: ["Delete", 204],
};

/** The template of a child: of one entry, unless that is not wanted or the list has no keys. */
export function below(parent: Template, node: DataNode, isEntry = true): Template {
  const leaves = !isEntry ? [] : node.kind === "list" ? node.keys : node.kind === "leaf-list" ? [node] : [];
  const taken = new Set(parent.keys.map(({ name }) => name));
  const own = leaves.map((leaf) => ({
    leaf,
    name: uniqueIn(taken, taken.has(leaf.name) ? `${node.name}-${leaf.name}` : leaf.name),
  }));
  const keys = own.length > 0 ? own.map(({ name }) => `{${name}}`) : undefined;
  return {
    path: [...parent.path, { node, keys }],
    mountPoint: parent.mountPoint,
    holder: "dataChildren" in node ? node : undefined,
    url: `${parent.url}/${segmentOf({ node }, parent.holder)}${keys ? `=${keys.join()}` : ""}`,
    keys: [...parent.keys, ...own],
  };
}

/** Those that have a URL. An entry of a list without keys has none. */
export function childrenOf(template: Template): Child[] {
  const { holder } = template;
  return holder && !isWholeList(template) ? [...holder.dataChildren, ...holder.operations] : [];
}

export class Paths {
  /** The modules that have resources here. */
  readonly tags = new Set<string>();
  private readonly ids = new Set<string>();

  constructor(
    private readonly sections: Sections,
    private readonly schemas: Schemas,
  ) {}

  /** The datastore or a mount point, with these children. */
  *addTop(top: Template, children: readonly Child[], depth: number): Work {
    const [node, nodes] = [top.path.at(-1)?.node, children.filter((each) => "slot" in each)];
    const content = (view: View) => this.schemas.object(top.holder as ParentNode, nodes, view, depth + 1);
    const name = node ? segmentOf({ node }, undefined) : "ietf-restconf:data";
    const [partial, complete] = [yield* content("partial"), yield* content("complete")];
    const bodies = { partial: wrapped(name, partial), complete: wrapped(name, complete) };
    yield* this.addResource(top, bodies, nodes, depth + 1);
  }

  /** A node, and the containers, lists and actions below it. A leaf below it is only a part of its parent. */
  *add(parent: Template, node: Child, depth: number): Work {
    if (!("slot" in node)) return yield* this.addOperation(parent, node);
    const { schemas } = this;
    const [template, name] = [below(parent, node), segmentOf({ node }, undefined)];
    if (hasEntries(node)) {
      const partial = wrapped(name, yield* schemas.member(node, "partial", depth));
      yield* this.addResource(below(parent, node, false), { partial }, [], depth);
    }
    if (isWholeList(template)) return;
    const bodies = {
      partial: wrapped(name, yield* schemas.single(node, "partial", depth)),
      complete: node.config ? wrapped(name, yield* schemas.single(node, "complete", depth)) : undefined,
    };
    yield* this.addResource(template, bodies, template.holder?.dataChildren ?? [], depth);
    for (const child of depth > 1 ? childrenOf(template) : [])
      if (!("slot" in child) || "dataChildren" in child) yield* this.add(template, child, depth - 1);
  }

  private *addResource(
    template: Template,
    { partial, complete = partial }: { partial: Json; complete?: Json | undefined },
    children: readonly DataNode[],
    depth: number,
  ): Work {
    const node = template.path.at(-1)?.node as DataNode | undefined;
    const title = `${isWholeList(template) ? "all of " : ""}${node?.name ?? "the datastore, with all devices"}`;
    const methods: Record<string, Json> = {
      get: {
        ...this.heading(isWholeList(template) ? "list" : "get", `Read ${title}`, node),
        description: node && descriptionOf(node),
        parameters: parametersNamed([...readParametersOf(template), "If-None-Match"]),
        responses: {
          200: { description: "The data.", headers: ETAG, content: contentOf(partial) },
          ...responsesFor("GET", 304),
        },
      },
    };
    for (const method of writeMethodsOf(template)) {
      const [summary = method, ...statuses] = WRITES[method] ?? [];
      const isPlaced =
        method === "POST" || (method === "PUT" && node && hasEntries(node) && node.orderedByUser);
      const content =
        method === "PATCH"
          ? { ...contentOf(partial), "application/yang-patch+json": { schema: schemaNamed("yang-patch") } }
          : contentOf(method === "POST" ? yield* this.oneChild(template, children, depth) : complete);
      methods[method.toLowerCase()] = {
        ...this.heading(method.toLowerCase(), `${summary} ${title}`, node),
        parameters: parametersNamed([
          ...WRITE_PARAMETERS,
          ...(isPlaced ? ["insert", "point"] : []),
          "If-Match",
        ]),
        requestBody: method === "DELETE" ? undefined : { required: true, content },
        responses: responsesFor(method, 200, ...statuses, 409, 412),
      };
    }
    yield* this.addPath(template.url, template, methods);
  }

  /** §4.4.1. */
  private *oneChild(parent: Template, children: readonly DataNode[], depth: number): Work<Json> {
    const properties: Record<string, Json> = {};
    for (const node of children.filter((each) => writeMethodsOf(below(parent, each)).length > 0))
      properties[segmentOf({ node }, undefined)] = yield* this.schemas.single(node, "complete", depth - 1);
    return { type: "object", properties, minProperties: 1, maxProperties: 1 };
  }

  /** §3.6. The rpc of a device is an action of its mount point. */
  private *addOperation(parent: Template, node: OperationNode): Work {
    const content: Partial<Record<"input" | "output", Json>> = {};
    for (const each of [node.input, node.output].filter(({ dataChildren }) => dataChildren.length > 0)) {
      const schema = yield* this.schemas.instance(each, "complete", Infinity);
      content[each.kind] = contentOf(wrapped(`${node.module.name}:${each.kind}`, schema));
    }
    const post = {
      ...this.heading("run", `Run ${node.name}`, node),
      description: descriptionOf(node),
      requestBody: content.input && { content: content.input },
      responses: {
        200: content.output && { description: "The output.", content: content.output },
        204: { description: "Done, with no output." },
        ...responsesFor("POST", 409, 412),
      },
    };
    const url =
      parent.path.length === 0
        ? `/restconf/operations/${qualifiedName(node)}`
        : `${parent.url}/${segmentOf({ node: node.input }, parent.holder)}`;
    yield* this.addPath(url, parent, { post });
  }

  private heading(verb: string, summary: string, node: SchemaNode | undefined): Json {
    const tag = node?.module.name ?? "ietf-restconf";
    this.tags.add(tag);
    return {
      tags: [tag],
      summary,
      operationId: uniqueIn(this.ids, `${verb}_${node ? nameOf(node) : "data"}`),
      deprecated: (node && node.status !== "current") || undefined,
    };
  }

  private *addPath(url: string, { keys }: Template, methods: Json): Work {
    const parameters: Json[] = [];
    for (const { name, leaf } of keys) {
      const schema = yield* this.schemas.instance(leaf, "partial", 1);
      parameters.push({ name, in: "path", required: true, schema });
    }
    this.sections.add("paths", url, { parameters, ...methods });
    yield;
  }
}
