/** The modules and annotations that yanglint has without being given them. */
import { NETCONF, YANG } from "../../data/namespaces.js";
import { finish } from "../../support/work.js";
import { compileSchema } from "../../yang/compiler/compile.js";
import type { AnnotationDefinition, Schema } from "../../yang/schema.js";
import { filesNamed, shippedModules, shippedPath } from "../../yang/shipped.js";
import type { YangFile } from "../../yang/sources.js";

function inline(name: string, namespace: string, prefix: string, body: string): YangFile {
  const header = `yang-version 1.1; namespace "${namespace}"; prefix ${prefix};`;
  // The path marks the module as one of ours.
  return { path: shippedPath(`${name}.yang`), content: `module ${name} { ${header} ${body} }` };
}

const METADATA = "import ietf-yang-metadata { prefix md; }";
export const WITH_DEFAULTS = "ietf-netconf-with-defaults";

/** RFC 7950 §7.7.9, §7.8.6. The name and revision are libyang's, which JSON data and libraries refer to. */
const positions = inline(
  "yang",
  YANG,
  "yang",
  `${METADATA} import ietf-yang-types { prefix types; } revision 2022-06-16;
   md:annotation insert { type enumeration { enum first; enum last; enum before; enum after; } }
   md:annotation key { type types:xpath1.0; }
   md:annotation value { type string; }`,
);

/** RFC 8791 §6. */
const structures = inline(
  "ietf-yang-structure-ext",
  "urn:ietf:params:xml:ns:yang:ietf-yang-structure-ext",
  "sx",
  `revision 2020-06-17;
   extension structure { argument name { yin-element true; } }
   extension augment-structure { argument path { yin-element true; } }`,
);

export const ALWAYS_IMPLEMENTED = ["yang", "ietf-yang-schema-mount"];
/** libyang imports these before any file, and later imports without a revision get the same. */
export const ALWAYS_IMPORTED = ["ietf-inet-types", "ietf-yang-metadata", "ietf-yang-types"];
export const BUILT_IN = [
  positions,
  structures,
  ...filesNamed(shippedModules("standard"), [
    "ietf-datastores",
    "ietf-inet-types",
    "ietf-yang-library@2019-01-04",
    "ietf-yang-metadata",
    "ietf-yang-schema-mount",
    "ietf-yang-types",
  ]),
];

/** NETCONF's attributes (RFC 6241 §6.1, §7.2, RFC 6243 §6) are older than annotations, so their modules lack them. */
const ATTRIBUTES = new Map([
  [
    "ietf-netconf",
    `md:annotation operation {
       type enumeration { enum merge; enum replace; enum create; enum delete; enum remove; }
     }
     md:annotation type { type enumeration { enum subtree; enum xpath; } }
     md:annotation select { type string; }`,
  ],
  [WITH_DEFAULTS, "md:annotation default { type boolean; }"],
]);

export function compileBuiltIn(implement: readonly YangFile[]): Schema {
  return finish(compileSchema({ implement, importable: BUILT_IN })).schema;
}

/** Completes a schema that was just compiled. */
export function addNetconfAttributes(schema: Schema): void {
  for (const [name, body] of ATTRIBUTES) {
    const module = schema.moduleNamed(name);
    if (!module?.implemented) continue;
    const withAnnotations = compileBuiltIn([inline(name, NETCONF, "nc", `${METADATA} ${body}`)]).moduleNamed(
      name,
    );
    const annotations = new Map<string, AnnotationDefinition>(module.annotations);
    for (const each of withAnnotations?.annotations.values() ?? [])
      annotations.set(each.name, { ...each, module });
    Object.assign(module, { annotations });
  }
}
