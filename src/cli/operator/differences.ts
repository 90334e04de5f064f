/** Reads and prints the grouping "differences" of module trunkline. */
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, childrenOf, textOf, type XmlElement } from "../../xml/element.js";
import { print, type Colour } from "./terminal.js";

export interface Differences {
  readonly differences: readonly {
    readonly operation: string;
    readonly path: string;
    readonly before: string | undefined;
    readonly after: string | undefined;
  }[];
  readonly omitted?: number | undefined;
}

const STYLES: Readonly<Record<string, readonly [sign: string, colour: Colour]>> = {
  create: ["+", "green"],
  delete: ["-", "red"],
  change: ["~", "yellow"],
  move: [">", "cyan"],
};

export function differencesIn(parent: XmlElement): Differences {
  return {
    differences: childrenOf(parent, "difference", TRUNKLINE).map((line) => ({
      operation: textOf(line, "operation") ?? "",
      path: textOf(line, "path") ?? "",
      before: childOf(line, "before")?.text,
      after: childOf(line, "after")?.text,
    })),
    omitted: Number(textOf(parent, "omitted", TRUNKLINE)) || undefined,
  };
}

/** Prints nothing, not even the title, if there are none. */
export function printDifferences(title: string, { differences, omitted }: Differences): void {
  if (differences.length > 0) print(title, "bold");
  for (const { operation, path, before, after } of differences) {
    const [sign, colour] = STYLES[operation] ?? ["?"];
    const values = [before, after].flatMap((value) => (value === undefined ? [] : quotedIfUnclear(value)));
    print(`  ${sign} ${path}${values.length > 0 ? `: ${values.join(" -> ")}` : ""}`, colour);
  }
  if (omitted) print(`  and ${omitted} more`);
}

export function quotedIfUnclear(value: string): string {
  return /^[^\s"\\]+$/.test(value) ? value : JSON.stringify(value);
}
