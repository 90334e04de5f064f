/** Data files, and what is wrong with them. */
import { extname } from "node:path";
import type { DecodeOptions } from "../../data/branch-builder.js";
import { decodeJson } from "../../data/json-decoder.js";
import { JsonError, parseJson, type JsonValue } from "../../data/json.js";
import { NETCONF } from "../../data/namespaces.js";
import { RpcFailure, type RpcError } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import { decodeXml } from "../../data/xml-decoder.js";
import { finish, type Work } from "../../support/work.js";
import type { XmlAttribute, XmlElement } from "../../xml/element.js";
import { parseXmlFragment, XmlError } from "../../xml/reader.js";
import { formatPath } from "../../yang/instance-path.js";
import type { Schema } from "../../yang/schema.js";
import { Failure, readInput, Status, type InputFile } from "./failure.js";

export const ENCODINGS = ["xml", "json"] as const;
export type Encoding = (typeof ENCODINGS)[number];

export class Document {
  private readonly file: InputFile;
  readonly encoding: Encoding;
  private elements: readonly XmlElement[] = [];

  constructor(
    readonly path: string,
    encoding?: Encoding,
  ) {
    this.file = readInput(path);
    const known = encoding ?? ENCODINGS.find((each) => extname(path).toLowerCase() === `.${each}`);
    if (!known)
      throw new Failure(
        `${path}: a module's name must end in .yang or .yin, and that of data in .xml or .json`,
      );
    if (this.file.content.length === 0) throw new Failure(`${path} is empty`);
    this.encoding = known;
  }

  xml(): readonly XmlElement[] {
    return (this.elements = parseXmlFragment(this.file.content));
  }

  json(): JsonValue {
    return parseJson(this.file.content);
  }

  tree(schema: Schema, options: DecodeOptions): Branch {
    return this.decode(schema, options, (all) =>
      this.encoding === "xml"
        ? decodeXml(schema.root, this.xml(), all)
        : decodeJson(schema.root, this.json(), all),
    );
  }

  /** Runs a decoder on this file, and fails with all the faults that it finds. */
  decode<T>(schema: Schema, options: DecodeOptions, decoder: (options: DecodeOptions) => Work<T>): T {
    const errors: RpcError[] = [];
    try {
      const result = finish(decoder({ ...options, keepOrder: true, onError: (error) => errors.push(error) }));
      if (errors.length === 0) return result;
    } catch (thrown) {
      if (thrown instanceof XmlError || thrown instanceof JsonError) {
        const fault = `${this.path}:${thrown.line}: error: ${thrown.message.replace(/^line \d+: /, "")}`;
        throw new Failure(`${this.path} is not well-formed`, Status.invalidData, [fault]);
      }
      if (!(thrown instanceof RpcFailure)) throw thrown;
      errors.push(...thrown.errors);
    }
    const [first] = errors;
    const attribute =
      first?.tag === "unknown-attribute"
        ? findAttribute(this.elements, first.badElement, first.badAttribute)
        : undefined;
    if (!attribute?.namespace) throw invalid(this.path, errors);
    const known = schema.moduleWithNamespace(attribute.namespace)?.implemented;
    const hint =
      !known && attribute.namespace === NETCONF ? "; its attributes need the module ietf-netconf" : "";
    const { message, faults } = invalid(this.path, errors);
    throw new Failure(message + hint, known ? Status.unsupported : Status.notFound, faults);
  }
}

function findAttribute(
  elements: readonly XmlElement[],
  owner: string,
  name: string,
): XmlAttribute | undefined {
  for (const element of elements) {
    const own = element.name === owner ? element.attributes.find((each) => each.name === name) : undefined;
    const found = own ?? findAttribute(element.children, owner, name);
    if (found) return found;
  }
  return undefined;
}

/** Runs a validation of the data from `source`. */
export function runValidation(source: string, validation: Work): void {
  try {
    finish(validation);
  } catch (thrown) {
    throw thrown instanceof RpcFailure ? invalid(source, thrown.errors) : thrown;
  }
}

function invalid(source: string, errors: readonly RpcError[]): Failure {
  const faults = errors.map(({ message, path = [], appTag }) => {
    const place = path.length === 0 || message.includes(formatPath(path)) ? "" : `${formatPath(path)}: `;
    return `${source}: error: ${place}${message}${appTag ? ` [${appTag}]` : ""}`;
  });
  const node =
    errors[0]?.appTag === "instance-required" && !errors[0].missingNode
      ? errors[0].path?.at(-1)?.node
      : undefined;
  const pointsNowhere = node && "type" in node && node.type.base === "instance-identifier";
  return new Failure(`${source} is not valid`, pointsNowhere ? Status.notFound : Status.invalidData, faults);
}
