/** Helpers for printers that read a module's statements rather than its compiled nodes. */
import type { Module, ModuleSource, Schema } from "../schema.js";
import type { Statement } from "../statement.js";

export type Prefixes = ReadonlyMap<string, Module>;

export function substatements(statement: Statement, keyword: string): Statement[] {
  return statement.children.filter((child) => child.keyword === keyword);
}

export function valueOf(statement: Statement, keyword: string): string | undefined {
  return statement.children.find((child) => child.keyword === keyword)?.argument;
}

/** The module behind each prefix of a module or submodule, its own first. */
export function prefixesOf({ statement }: ModuleSource, schema: Schema): Prefixes {
  const prefixes = new Map<string, Module>();
  const bind = (holder: Statement, module: Module | undefined) => {
    if (module) prefixes.set(valueOf(holder, "prefix") ?? "", module);
  };
  bind(
    substatements(statement, "belongs-to")[0] ?? statement,
    schema.modules.find((each) => [each, ...each.submodules].some((part) => part.statement === statement)),
  );
  for (const each of substatements(statement, "import")) {
    const date = valueOf(each, "revision-date");
    const exact = schema.modules.find(({ name, revision }) => name === each.argument && revision === date);
    bind(each, exact ?? schema.moduleNamed(each.argument ?? ""));
  }
  return prefixes;
}

/** "module:name" for the use of an extension. */
export function extensionName({ keyword }: Statement, prefixes: Prefixes): string | undefined {
  const [prefix = "", name] = keyword.split(":");
  return name && `${prefixes.get(prefix)?.name ?? prefix}:${name}`;
}
