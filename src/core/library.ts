/** The YANG library (RFC 7895, RFC 8525), and the other ways in which a server names its modules. */
import { createHash } from "node:crypto";
import { build, findChild, type Plain } from "../data/plain.js";
import type { Branch } from "../data/tree.js";
import { YANG_LIBRARY } from "../protocol/namespaces.js";
import { remembered } from "../support/maps.js";
import { element, type XmlElement } from "../xml/element.js";
import type { Module, ModuleSource, Schema } from "../yang/schema.js";

export const LIBRARY_MODULE = "ietf-yang-library";

/** A module that the server's schema does not have. */
export interface ForeignModule {
  readonly name: string;
  readonly namespace: string;
  readonly revision: string;
  readonly text?: string;
}

/** What a server's library depends on beside its schema. */
export interface LibraryExtras {
  /** Top-level modules that others serve. */
  readonly foreignModules?: readonly ForeignModule[];
  /** The modules of all processors, mounted or not, which access rules may name. */
  readonly processorModules?: readonly ForeignModule[];
  /** Names all that can be mounted, so that the library's id changes with it. */
  readonly mountable?: string;
}

/** Thousands of simulated devices may share one schema. */
const plainLibraries = new WeakMap<Schema, Library>();

/** Listed as YANG 1.0, so that the hello names it too. */
function asModule({ name, namespace, revision, text = "" }: ForeignModule): Module {
  const statement = { keyword: "module", argument: name, children: [], file: name, line: 1 };
  const nothing = {
    submodules: [],
    deviatedBy: [],
    features: new Map(),
    identities: new Map(),
    annotations: new Map(),
  };
  return {
    name,
    namespace,
    revision,
    text,
    statement,
    prefix: name,
    syntax: "yang",
    yangVersion: "1",
    implemented: true,
    ...nothing,
  };
}

export class Library {
  /** Changes whenever the content does. */
  readonly id: string;
  private described: Branch | undefined;

  /** `server` is the schema that has the library's own nodes, in either revision. */
  constructor(
    readonly modules: readonly Module[],
    private readonly server: Schema,
    private readonly datastores: readonly string[],
    alsoIdentifiedBy = "",
  ) {
    this.id = createHash("sha256")
      .update(JSON.stringify([modules.map(moduleEntry), alsoIdentifiedBy]))
      .digest("hex")
      .slice(0, 16);
  }

  static of(schema: Schema, datastores: readonly string[], extras?: LibraryExtras): Library {
    if (!extras) return remembered(plainLibraries, schema, () => Library.of(schema, datastores, {}));
    const foreign = (extras.foreignModules ?? []).filter(
      ({ name }) => !schema.moduleNamed(name)?.implemented,
    );
    const distinct = new Map(foreign.map((module) => [module.name, asModule(module)]));
    // Another may implement a module that the schema only imports.
    const own = schema.modules.filter(({ name, revision }) => distinct.get(name)?.revision !== revision);
    for (const { name, revision, text } of schema.modules) {
      const module = distinct.get(name);
      if (module?.revision === revision && module.text === "") distinct.set(name, { ...module, text });
    }
    const modules = [...own, ...distinct.values()];
    return new Library(modules, schema, [...datastores, "intended", "operational"], extras.mountable);
  }

  /** RFC 8528 §3.2: the library of a mounted schema, which has the library module of its server. */
  static mounted(mounted: Schema, server: Schema): Library {
    const names = [LIBRARY_MODULE, "ietf-datastores", "ietf-yang-types", "ietf-inet-types"];
    const added = names.flatMap((name) =>
      name !== LIBRARY_MODULE && mounted.moduleNamed(name) ? [] : (server.moduleNamed(name) ?? []),
    );
    const own = mounted.modules.flatMap((module) => {
      if (module.name !== LIBRARY_MODULE) return module;
      return module.revision === added[0]?.revision ? [] : { ...module, implemented: false };
    });
    return new Library([...own, ...added], server, ["running", "candidate", "intended", "operational"]);
  }

  get isNmda(): boolean {
    return findChild(this.server.root, "yang-library") !== undefined;
  }

  /** RFC 7950 §5.6.4, RFC 8526 §2, and for each YANG 1.0 module, RFC 6020 §5.6.4. */
  capabilities(): string[] {
    const revision = this.server.moduleNamed(LIBRARY_MODULE)?.revision ?? "";
    const library = "urn:ietf:params:netconf:capability:yang-library";
    return [
      `${library}:1.0?revision=${revision}&module-set-id=${this.id}`,
      ...(this.isNmda ? [`${library}:1.1?revision=${revision}&content-id=${this.id}`] : []),
      ...this.modules
        .filter(({ implemented, yangVersion }) => implemented && yangVersion === "1")
        .map(moduleCapability),
    ];
  }

  /** Each module and submodule whose text we have, with its namespace. */
  sources(): [source: ModuleSource, namespace: string][] {
    const all = this.modules
      .filter(({ text }) => text !== "")
      .flatMap((module) =>
        [module, ...module.submodules].map((source) => [source, module.namespace] as [ModuleSource, string]),
      );
    return [...new Map(all.map((entry) => [`${entry[0].name}@${entry[0].revision}`, entry])).values()];
  }

  state(): Branch {
    return (this.described ??= build(this.server.root, {
      "modules-state": { "module-set-id": this.id, module: this.modules.map(moduleEntry) },
      "yang-library": this.isNmda ? this.nmdaContent() : undefined,
    }));
  }

  /** The notifications that announce it as the new library. */
  changeEvents(): XmlElement[] {
    const event = (name: string, leaf: string) =>
      element(YANG_LIBRARY, name, [element(YANG_LIBRARY, leaf, this.id)]);
    return [
      event("yang-library-change", "module-set-id"),
      ...(this.isNmda ? [event("yang-library-update", "content-id")] : []),
    ];
  }

  private nmdaContent(): Plain {
    const name = "complete";
    const identified = ({ name, revision }: ModuleSource) => ({ name, revision: revision || undefined });
    const common = (module: Module) => ({
      namespace: module.namespace,
      submodule: module.submodules.map(identified),
    });
    return {
      "module-set": {
        name,
        module: this.modules
          .filter(({ implemented }) => implemented)
          .map((module) => ({
            ...identified(module),
            ...common(module),
            feature: enabledFeatures(module),
            deviation: module.deviatedBy.map(({ name }) => name),
          })),
        "import-only-module": this.modules
          .filter(({ implemented }) => !implemented)
          .map((module) => ({ ...nameAndRevision(module), ...common(module) })),
      },
      schema: { name, "module-set": name },
      datastore: this.datastores.map((datastore) => ({ name: `ietf-datastores:${datastore}`, schema: name })),
      "content-id": this.id,
    };
  }
}

export function nameAndRevision({ name, revision }: ModuleSource): { name: string; revision: string } {
  return { name, revision };
}

function enabledFeatures({ features, implemented }: Module): string[] {
  return [...features].filter(([, enabled]) => enabled && implemented).map(([name]) => name);
}

function moduleEntry(module: Module): Plain {
  return {
    ...nameAndRevision(module),
    namespace: module.namespace,
    feature: enabledFeatures(module),
    deviation: module.deviatedBy.map(nameAndRevision),
    "conformance-type": module.implemented ? "implement" : "import",
    submodule: module.submodules.map(nameAndRevision),
  };
}

function moduleCapability(module: Module): string {
  const parameters = {
    module: module.name,
    revision: module.revision,
    features: enabledFeatures(module).join(),
    deviations: module.deviatedBy.map(({ name }) => name).join(),
  };
  const query = Object.entries(parameters).flatMap(([name, value]) => (value ? `${name}=${value}` : []));
  return `${module.namespace}?${query.join("&")}`;
}

/** OB-BAA's library always has the id "all", and its controllers filter on that. To us it means any id. */
export function withAnyModuleSet(filter: XmlElement): XmlElement {
  if (filter.name !== "modules-state") return filter;
  const children = filter.children.filter(
    ({ name, text }) => name !== "module-set-id" || text.trim() !== "all",
  );
  return { ...filter, children };
}
