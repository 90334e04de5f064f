/** Validates and converts data files. */
import type { DecodeOptions } from "../../data/branch-builder.js";
import { Cursor } from "../../data/cursor.js";
import { withDefaults } from "../../data/defaults.js";
import { jsonText, operationJsonText } from "../../data/json-encoder.js";
import { writeOperation } from "../../data/operation.js";
import { overlay, stateOf } from "../../data/patch.js";
import { Branch } from "../../data/tree.js";
import { validateOperation, validateTree } from "../../data/validation/validate.js";
import { writeChildren } from "../../data/xml-encoder.js";
import { finish } from "../../support/work.js";
import { xmlText, type XmlContent } from "../../xml/writer.js";
import { formatPath } from "../../yang/instance-path.js";
import type { Module } from "../../yang/schema.js";
import { textOfValue } from "../../yang/types/value.js";
import { WITH_DEFAULTS } from "./built-in.js";
import type { Context } from "./context.js";
import { Document, runValidation, type Encoding } from "./document.js";
import { Failure, Status } from "./failure.js";
import { oneOf, type Arguments } from "./getopt.js";
import type { Mounts } from "./mounts.js";
import { readOperation, type OperationType } from "./operations.js";
import { lines, type Write } from "./output.js";
import { select } from "./select.js";

/** The options that the command line and the interactive "data" share. */
export const DATA_OPTIONS = {
  d: "default=",
  e: "present",
  f: "format=",
  m: "merge",
  n: "not-strict",
  o: "output=",
  O: "operational=",
  R: "reply-rpc=",
  t: "type=",
};

const TREE_TYPES = ["data", "config", "get", "getconfig", "get-config", "edit"] as const;
const OPERATION_TYPES = ["rpc", "reply", "notif", "nc-rpc", "nc-reply", "nc-notif"] as const;
/** In RFC 6243's terms. */
const MODES = {
  all: "report-all",
  "all-tagged": "all-tagged",
  "implicit-tagged": "report-all-tagged",
  trim: "trim",
} as const;

export interface DataSettings {
  readonly encoding?: Encoding | undefined;
  readonly mounts?: Mounts | undefined;
  /** Prints the nodes that it selects. */
  readonly xpath?: string | undefined;
}

export class DataCommand {
  private readonly type;
  private readonly mode;
  private readonly operational: Document | undefined;
  private readonly request: Document | undefined;

  constructor(
    private readonly flags: Arguments,
    private readonly context: Context,
    private readonly settings: DataSettings,
  ) {
    const [mode, operational, request] = [flags.last("d"), flags.only("O"), flags.only("R")];
    this.type = oneOf(flags.only("t") ?? "data", "type", [...TREE_TYPES, ...OPERATION_TYPES]);
    this.mode =
      mode === undefined
        ? undefined
        : MODES[oneOf(mode, "mode", Object.keys(MODES) as (keyof typeof MODES)[])];
    this.operational = operational === undefined ? undefined : new Document(operational);
    this.request = request === undefined ? undefined : new Document(request);
    if (this.type === "nc-reply" && !this.request)
      throw new Failure("-t nc-reply needs the request; give it with -R");
    if (this.mode && !settings.encoding) context.messages.warn("-d has no effect without -f xml or -f json");
    if (this.operational && !this.operationType)
      context.messages.warn(`-O has no effect with -t ${this.type}`);
  }

  run(documents: readonly Document[], write: Write): void {
    const { operationType, flags, settings } = this;
    if (operationType) return this.runOperations(documents, operationType, write);
    const { schema } = this.context;
    const merges = settings.xpath !== undefined || (flags.has("m") && this.isDatastore);
    for (const group of merges ? [documents] : documents.map((document) => [document])) {
      const tree = group
        .map((document) => document.tree(schema, this.decodeOptions))
        .reduce((base, top) => finish(overlay(base, top)));
      const modules = flags.has("e") ? new Set(tree.members().map(([node]) => node.module)) : undefined;
      if (this.isDatastore) this.validate(tree, modules, group.map(({ path }) => path).join(" + "));
      if (settings.xpath !== undefined)
        write(selectionText(settings.xpath, select(settings.xpath, Cursor.root(tree), schema)));
      else if (settings.encoding) write(treeText(this.reported(tree, modules), settings.encoding));
    }
  }

  private get operationType(): OperationType | undefined {
    return OPERATION_TYPES.find((each) => each === this.type);
  }

  /** Only a whole datastore has to meet the constraints, and has defaults (RFC 7950 §8.1). */
  private get isDatastore(): boolean {
    return this.type === "data" || this.type === "config";
  }

  private get decodeOptions(): DecodeOptions {
    const { mounts } = this.settings;
    return {
      configOnly: this.type.endsWith("config"),
      skipUnknown: this.flags.has("n"),
      mountedSchema: (mountPoint) => mounts?.schemaAt(mountPoint),
    };
  }

  private validate(tree: Branch, modules: ReadonlySet<Module> | undefined, source: string): void {
    const { mounts } = this.settings;
    const state = this.type === "data";
    runValidation(source, validateTree(tree, { state, modules }));
    if (mounts) runValidation(source, mounts.validate(Cursor.root(tree), state));
  }

  /** The tree with the defaults that -d asks for. */
  private reported(tree: Branch, modules?: ReadonlySet<Module>): Branch {
    const state = this.type === "data";
    if (this.mode === "trim") return finish(withDefaults(tree, "trim", { state: true }));
    if (!this.isDatastore || (!this.mode && !state)) return tree;
    const tags = this.context.schema.moduleNamed(WITH_DEFAULTS)?.implemented;
    const full = finish(withDefaults(tree, (tags && this.mode) || "report-all", { state }));
    // RFC 6243 §3.3: "explicit" reports the defaults of state data.
    const shown = this.mode ? full : finish(overlay(tree, finish(stateOf(full))));
    const absent = shown.members().filter(([node]) => modules && !modules.has(node.module));
    return absent.reduce((rest, [node]) => rest.with(node, undefined), shown);
  }

  private runOperations(documents: readonly Document[], type: OperationType, write: Write): void {
    const { schema } = this.context;
    const { encoding } = this.settings;
    const datastore = this.operational?.tree(schema, { skipUnknown: true }) ?? new Branch(schema.root);
    for (const document of documents) {
      const operation = readOperation(document, type, schema, this.decodeOptions, this.request);
      if (!operation) continue;
      const { path, parameters } = operation;
      if (encoding) {
        // As in yanglint, a conversion needs no datastore, so it checks no constraints.
        const shown = { path, parameters: this.reported(parameters) };
        if (type === "nc-reply") write(parameters.isEmpty ? "" : treeText(shown.parameters, encoding));
        else
          write(
            encoding === "json"
              ? ended(operationJsonText(shown))
              : indented((out) => writeOperation(out, shown)),
          );
        continue;
      }
      runValidation(document.path, validateOperation(parameters, path, datastore));
      if (!datastore.isEmpty && !Cursor.root(datastore).find(path))
        throw new Failure(
          `${document.path}: the operational data has no ${formatPath(path)}`,
          Status.invalidData,
        );
    }
  }
}

export function treeText(tree: Branch, encoding: Encoding): string {
  return encoding === "json" ? ended(jsonText(tree)) : indented((out) => writeChildren(out, tree));
}

function indented(content: XmlContent): string {
  return ended(xmlText(content, { indent: "  " }));
}

function ended(text: string): string {
  return text === "" || text.endsWith("\n") ? text : `${text}\n`;
}

function selectionText(xpath: string, nodes: readonly Cursor[]): string {
  const described = nodes.map((node) => {
    const value = node.value === undefined ? "" : ` (value: ${textOfValue(node.value)})`;
    return `  ${node.schema.kind} ${formatPath(node.path()) || "/"}${value}`;
  });
  return lines([`XPath "${xpath}" evaluation result:`, ...(nodes.length > 0 ? described : ["\tEmpty"])]);
}
