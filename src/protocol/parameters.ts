import { RpcFailure } from "../data/rpc-error.js";
import type { XmlElement } from "../xml/element.js";
import { NETCONF } from "./namespaces.js";

/**
 * The parameters of one of NETCONF's own operations. Clients such as ncclient send the <config> and <filter>
 * that their user wrote, without a namespace, so a parameter may have its operation's, NETCONF's or none.
 */
export class Parameters {
  /** `known` has the names that may occur, as "name" or, for another module's, as "name namespace". */
  constructor(
    private readonly operation: XmlElement,
    known: readonly string[],
  ) {
    const seen = new Set<string>();
    for (const { name, namespace } of operation.children) {
      const isLocal = namespace === operation.namespace || namespace === NETCONF || namespace === "";
      const isKnown = isLocal
        ? known.includes(name) || known.some((each) => each.startsWith(`${name} `))
        : known.includes(`${name} ${namespace}`);
      if (!isKnown)
        throw protocolError("unknown-element", name, `<${operation.name}> has no parameter <${name}>`);
      if (seen.has(name)) throw protocolError("bad-element", name, `<${name}> is given twice`);
      seen.add(name);
    }
  }

  static expectNone(operation: XmlElement): void {
    new Parameters(operation, []);
  }

  optional(name: string): XmlElement | undefined {
    return this.operation.children.find((child) => child.name === name);
  }

  required(name: string): XmlElement {
    const found = this.optional(name);
    if (!found) throw protocolError("missing-element", name, `<${this.operation.name}> needs <${name}>`);
    return found;
  }

  text(name: string): string | undefined {
    return this.optional(name)?.text.trim();
  }

  oneOf<const Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    const text = this.text(name);
    const choice = choices.find((each) => each === text);
    if (text !== undefined && !choice) throw invalidParameter(name, text, `one of ${choices.join(", ")}`);
    return choice;
  }

  positive(name: string, max = 0xffffffff): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const number = /^\+?\d+$/.test(text) ? Number(text) : 0;
    if (number < 1 || number > max) throw invalidParameter(name, text, `a number from 1 to ${max}`);
    return number;
  }

  /** The one element in a <source> or <target>, which must have one of these names. */
  choice<const Choice extends string>(
    name: string,
    choices: readonly Choice[],
  ): XmlElement & { readonly name: Choice } {
    const [chosen, second] = this.required(name).children;
    if (chosen && !second && choices.some((each) => each === chosen.name))
      return chosen as XmlElement & { name: Choice };
    const expected = choices.map((each) => `<${each}>`).join(" or ");
    if (!chosen) throw protocolError("missing-element", name, `<${name}> needs ${expected}`);
    if (second) throw protocolError("bad-element", second.name, `<${name}> takes only one of ${expected}`);
    if (["running", "candidate", "startup", "url"].includes(chosen.name))
      throw invalidParameter(name, `<${chosen.name}>`, expected);
    throw protocolError("unknown-element", chosen.name, `<${name}> takes ${expected}, not <${chosen.name}>`);
  }
}

export function protocolError(
  tag: "unknown-element" | "missing-element" | "bad-element",
  badElement: string,
  message: string,
): RpcFailure {
  return new RpcFailure({ type: "protocol", tag, badElement, message });
}

export function invalidParameter(name: string, given: string, expected: string): RpcFailure {
  return new RpcFailure({
    type: "protocol",
    tag: "invalid-value",
    message: `<${name}> must be ${expected}, not "${given}"`,
  });
}

const DATASTORES = "urn:ietf:params:xml:ns:yang:ietf-datastores";

/** RFC 8526 §3: a <datastore>, whose value is an identity of ietf-datastores. */
export function datastoreIn<const Name extends string>(
  { text, scope }: XmlElement,
  choices: readonly Name[],
): Name {
  const [, prefix = "", name] = /^(?:([^:]+):)?([^:]*)$/.exec(text.trim()) ?? [];
  const found = scope[prefix] === DATASTORES ? choices.find((each) => each === name) : undefined;
  if (!found)
    throw invalidParameter(
      "datastore",
      text.trim(),
      `one of ${choices.join(", ")}, with a prefix for ${DATASTORES}`,
    );
  return found;
}
