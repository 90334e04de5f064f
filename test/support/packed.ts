/** Holds an unpacked schema against the compiled one, field by field. */
import { assert } from "chai";
import { surveyOf } from "../../src/core/access/marks.js";
import { finish } from "../../src/support/work.js";
import { compileSchema } from "../../src/yang/compiler/compile.js";
import { packCompilation } from "../../src/yang/packed/pack.js";
import { unpackCompilation } from "../../src/yang/packed/unpack.js";
import { shippedModules } from "../../src/yang/shipped.js";
import { UNCHECKED_WHEN } from "../../src/yang/unchecked-when.js";

export function compiledAndUnpacked(options) {
  const compiled = finish(compileSchema(options));
  const files = [...options.implement, ...(options.importable ?? []), ...shippedModules("standard")];
  return { compiled, unpacked: finish(unpackCompilation(finish(packCompilation(compiled)), files)) };
}

/** Nodes, modules, identities, types, whens and statements. Other objects may be copied. */
const hasIdentity = (value) =>
  ["slot", "dataParent", "revision", "ancestors", "base", "context", "keyword"].some((key) => key in value);

/** With the getters of its class. */
function fieldsOf(value) {
  const fields = Object.keys(value);
  for (
    let above = Object.getPrototypeOf(value);
    above !== Object.prototype;
    above = Object.getPrototypeOf(above)
  ) {
    for (const [name, { get }] of Object.entries(Object.getOwnPropertyDescriptors(above)))
      if (get) fields.push(name);
  }
  return fields.filter((name) => name !== "summary" && name !== "automaton").sort();
}

/** Beside equal values, it wants one object where there was one, and two where there were two. */
export function assertSameCompilation(unpacked, compiled) {
  const [counterparts, originals] = [new Map([[UNCHECKED_WHEN, UNCHECKED_WHEN]]), new Map()];
  const pending = [[unpacked.schema, compiled.schema, "schema"]];
  assert.deepEqual(unpacked.diagnostics, JSON.parse(JSON.stringify(compiled.diagnostics)));
  for (const { name, namespace } of compiled.schema.modules) {
    pending.push([unpacked.schema.moduleNamed(name), compiled.schema.moduleNamed(name), name]);
    pending.push([
      ...[unpacked, compiled].map(({ schema }) => schema.moduleWithNamespace(namespace)),
      namespace,
    ]);
  }
  while (pending.length > 0) {
    const [actual, expected, where] = pending.pop();
    const check = (holds, what) => holds || assert.fail(`${where} differs in ${what}`);
    if (typeof expected === "function") {
      for (const prefix of expected.modules?.keys() ?? [])
        pending.push([actual(prefix), expected(prefix), where]);
    } else if (typeof expected !== "object") {
      check(actual === expected, "its value");
    } else if (Symbol.iterator in expected) {
      const [items, wanted] = [[...actual], [...expected]];
      check(actual.constructor === expected.constructor && items.length === wanted.length, "its size");
      wanted.forEach((item, index) => pending.push([items[index], item, where]));
    } else if (counterparts.get(expected) !== actual) {
      check(!counterparts.has(expected) || !hasIdentity(expected), "being two objects");
      check((originals.get(actual) ?? expected) === expected, "being one object with another");
      counterparts.set(expected, actual);
      originals.set(actual, expected);
      const fields = fieldsOf(expected);
      check(fieldsOf(actual).join() === fields.join(), `its fields: ${fieldsOf(actual).join()}`);
      for (const field of fields)
        pending.push([actual[field], expected[field], `${field} of ${expected.name ?? where}`]);
      if ("dataChildren" in expected) assertSummarises(actual, expected);
    }
  }
}

function assertSummarises(actual, expected) {
  const below = (node) => (node.cases ?? node.children ?? []).flatMap((child) => [child, ...below(child)]);
  const nodes = below(expected);
  const data = nodes.filter((node) => "slot" in node);
  const { modules, definingModules, ...flags } = actual.summary;
  const sorted = (names) => [...new Set(names)].sort();
  assert.deepEqual(sorted(modules), sorted(data.map(({ module }) => module.name)));
  assert.deepEqual(
    sorted(definingModules),
    sorted([
      ...nodes.flatMap(({ extensions }) => extensions.map(({ module }) => module)),
      ...data.flatMap(({ type }) => type?.typedefs.map((name) => name.split(":")[0]) ?? []),
    ]),
  );
  assert.deepEqual(flags, {
    hasState: data.some(({ config }) => !config),
    hasWhen: nodes.some(({ whens }) => whens.length > 0),
    hasOperation: [expected, ...data].some((node) => node.operations?.length || node.notifications?.length),
  });
  const [survey, wanted] = [actual, expected].map(surveyOf);
  assert.deepEqual([survey.mark, sorted(survey.modules)], [wanted.mark, sorted(wanted.modules)]);
}
