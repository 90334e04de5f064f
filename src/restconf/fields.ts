/** RFC 8040 §4.8.3: the query parameter `fields`, as the content of a subtree filter. */
import { isMountPoint } from "../data/mounts.js";
import { element, type XmlElement } from "../xml/element.js";
import { httpFailure } from "./errors.js";
import { childOf, type Resource } from "./resource.js";

const NAME = /(?:[A-Za-z_][\w.-]*:)?[A-Za-z_][\w.-]*/y;
const MAX_DEPTH = 64;

/** Where a name stands. Beyond a mount point that the resource has not entered, the schema is not known. */
type Site = Pick<Resource, "holder" | "path"> | { readonly namespace: string | undefined };

export function parseFields(
  text: string,
  start: Site,
  namespaceOf: (module: string) => string | undefined,
): XmlElement[] {
  let at = 0;
  const take = (token: string): boolean => text[at] === token && ++at > 0;
  const wrong = (expected: string) =>
    httpFailure(400, `"fields" cannot be read at character ${at + 1}: expected ${expected}`);

  function list(site: Site, depth: number): XmlElement[] {
    const fields = [field(site, depth)];
    while (take(";")) fields.push(field(site, depth));
    return fields;
  }

  function field(site: Site, depth: number): XmlElement {
    NAME.lastIndex = at;
    const [name] = NAME.exec(text) ?? [];
    if (name === undefined || depth > MAX_DEPTH)
      throw wrong(name ? `at most ${MAX_DEPTH} levels` : "the name of a node");
    at += name.length;
    const [own, inner] = "holder" in site ? known(site, name) : unknown(site.namespace, name);
    if (take("/")) return { ...own, children: [field(inner, depth + 1)] };
    if (!take("(")) return own;
    const children = list(inner, depth + 1);
    if (!take(")")) throw wrong('")"');
    return { ...own, children };
  }

  function known({ holder, path }: Pick<Resource, "holder" | "path">, name: string): [XmlElement, Site] {
    const node = childOf(holder, name, path);
    if (!("slot" in node)) throw httpFailure(400, `"${name}" in "fields" is an operation`);
    const inner = { holder: "dataChildren" in node ? node : undefined, path: [...path, { node }] };
    return [element(node.module.namespace, node.name), isMountPoint(node) ? { namespace: undefined } : inner];
  }

  function unknown(inherited: string | undefined, name: string): [XmlElement, Site] {
    const [local = "", module] = name.split(":").reverse();
    const namespace = module === undefined ? inherited : namespaceOf(module);
    if (namespace === undefined)
      throw httpFailure(400, `"${name}" in "fields" needs the name of a module that an adapter has`);
    return [element(namespace, local), { namespace }];
  }

  const fields = list(start, 0);
  if (at < text.length) throw wrong('";"');
  return fields;
}
