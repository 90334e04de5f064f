/** One entry of /templates, and what it gives to one device. */
import { createHash } from "node:crypto";
import type { ManagedDevice } from "../../aggregator/devices.js";
import { elementsIn, inSchema } from "../../data/content.js";
import { childNamed, entriesAt, textAt } from "../../data/plain.js";
import { refusal, RpcFailure, type RpcError } from "../../data/rpc-error.js";
import type { AnyContent, Branch } from "../../data/tree.js";
import { decodeXml } from "../../data/xml-decoder.js";
import { labelOf, parseSelector, type Selector } from "../../fleet/selector.js";
import { memoized } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import type { XmlElement } from "../../xml/element.js";
import { xmlText } from "../../xml/writer.js";
import type { Schema } from "../../yang/schema.js";

export const TEMPLATES = "trunkline:templates/template";

const PLACEHOLDER = /\{\{\{\{|\{\{([^{}]*)\}\}/g;
const LABEL = "label.";

export class Template {
  readonly name: string;
  readonly selector: Selector;
  readonly priority: number;
  readonly isAudit: boolean;
  /** Equal for templates that give the same. */
  readonly digest: string;
  private readonly config: readonly XmlElement[];
  /** "name", or "label.KEY". */
  private readonly variables = new Set<string>();
  /** By the values of the variables. Devices with the same values share one tree. */
  private readonly rendered = memoized<Schema, Map<string, Branch>>(() => new Map());

  /** Throws RpcFailure for one that could suit no device. */
  constructor(readonly entry: Branch) {
    this.name = textAt(entry, "name") ?? "";
    this.priority = Number(textAt(entry, "priority"));
    this.isAudit = textAt(entry, "audit") === "true";
    try {
      this.selector = parseSelector(textAt(entry, "selector") ?? "");
      this.config = elementsIn(entry.get(childNamed(entry.schema, "config")) as AnyContent | undefined);
      for (const each of this.config) this.inspect(each);
    } catch (thrown) {
      throw thrown instanceof RpcFailure ? thrown.map((error) => this.own(error, "")) : thrown;
    }
    const text = xmlText((out) => this.config.forEach((each) => out.element(each)));
    this.digest = createHash("sha256").update(`${this.name}\0${this.priority}\0${text}`).digest("base64");
  }

  /** The values of its variables for a device. */
  valuesFor({ name, entry }: ManagedDevice): (string | undefined)[] {
    return Array.from(this.variables, (each) =>
      each === "name" ? name : labelOf(entry, each.slice(LABEL.length)),
    );
  }

  /** Throws RpcFailure, or with `onError`, leaves out what the schema refuses. */
  *render(device: ManagedDevice, schema: Schema, onError?: (error: RpcError) => void): Work<Branch> {
    const values = this.valuesFor(device);
    const known = this.rendered(schema).get(JSON.stringify(values));
    if (known) return known;
    const byVariable = new Map(Array.from(this.variables, (variable, index) => [variable, values[index]]));
    const filled = (text: string) =>
      text.replace(PLACEHOLDER, (_, variable: string | undefined) => {
        const value = variable === undefined ? "{{" : byVariable.get(variable.trim());
        if (value !== undefined) return value;
        throw refusal(
          "invalid-value",
          `it needs the label "${variable?.trim().slice(LABEL.length)}", which the device lacks`,
        );
      });
    try {
      const tree = yield* decodeXml(schema.root, inSchema(this.config, schema, filled), {
        configOnly: true,
        onError,
      });
      if (!onError && !this.variables.has("name")) this.rendered(schema).set(JSON.stringify(values), tree);
      return tree;
    } catch (thrown) {
      throw thrown instanceof RpcFailure
        ? thrown.map((error) => this.own(error, ` for device ${device.name}`))
        : thrown;
    }
  }

  private own(error: RpcError, whom: string): RpcError {
    return { ...error, message: `template "${this.name}" is invalid${whom}: ${error.message}` };
  }

  private inspect({ name, text, attributes, children }: XmlElement): void {
    const [attribute] = attributes;
    if (attribute)
      throw refusal(
        "invalid-value",
        `<${name}> has the attribute "${attribute.name}", but a template holds only data`,
      );
    for (const [, variable] of text.matchAll(PLACEHOLDER)) {
      if (variable === undefined) continue;
      // It is not quoted, since it may be part of a password.
      if (!/^(name|label\..+)$/.test(variable.trim()))
        throw refusal(
          "invalid-value",
          `<${name}> has a placeholder other than {{name}} and {{label.KEY}}; write {{{{ for two braces`,
        );
      this.variables.add(variable.trim());
    }
    for (const child of children) this.inspect(child);
  }
}

/** Entries are immutable, so each is read once. */
export const templateOf = memoized((entry: Branch) => new Template(entry));

/** The highest priority first. */
export function templatesIn(management: Branch): Template[] {
  const entries = entriesAt(management, TEMPLATES)?.values() ?? [];
  return Array.from(entries, (entry) => templateOf(entry)).sort((a, b) => b.priority - a.priority);
}
