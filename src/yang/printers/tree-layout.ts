/** The lines of a tree diagram (RFC 8340 §2.6), aligned and wrapped (§3.1) as yanglint does it. */

/** What a diagram says of one node. A part that the node does not have is "". */
export interface Row {
  readonly keyword: string;
  readonly status: string;
  /** A case does not show its flags, but they count for the alignment. */
  readonly flags: string;
  readonly prefix: string;
  readonly name: string;
  readonly mark: string;
  readonly keys: string;
  readonly type: string;
  readonly features: string;
  /** Whether it stands in a choice without a case, which is then drawn around it. */
  readonly isShorthand: boolean;
  readonly children: readonly Row[];
}

const ARROW = "-> ";
/** Between the longest name and the types. */
const TYPE_GAP = 4;

export function layOutRows(rows: readonly Row[], margin: string, limit: number): string {
  const typeColumn = rows.reduce((widest, row) => Math.max(widest, widthOf(row)), 0) + TYPE_GAP;
  const subtree = (row: Row, outer: string, isLast: boolean): string => {
    const inner = outer + (isLast ? "   " : "|  ");
    if (row.isShorthand) {
      const branch = { ...row, keyword: "case", type: "", features: "", isShorthand: false, children: [] };
      return subtree(branch, outer, isLast) + subtree({ ...row, isShorthand: false }, inner, true);
    }
    return linesOf(row, outer, inner, typeColumn, limit) + layOutRows(row.children, inner, limit);
  };
  return rows.map((row, index) => subtree(row, margin, index === rows.length - 1)).join("");
}

/** As yanglint measures it: without the colon of a prefix, and not at all for a list with keys. */
function widthOf({ keyword, flags, prefix, name, keys }: Row): number {
  const brackets = keyword === "choice" || keyword === "case" ? 2 : 0;
  return keys === "" ? flags.length + prefix.length + name.length + brackets : 0;
}

function labelOf({ keyword, status, flags, prefix, name, mark }: Row): string {
  const qualified = prefix === "" ? name : `${prefix}:${name}`;
  if (keyword === "case") return `${status}--:(${qualified})${mark}`;
  return `${status}--${flags} ${keyword === "choice" ? `(${qualified})` : qualified}${mark}`;
}

function linesOf(row: Row, outer: string, inner: string, typeColumn: number, limit: number): string {
  const continuation = inner + " ".repeat(row.flags.length + (row.keyword === "case" ? 4 : 3));
  const pathOverflows =
    row.type.startsWith(ARROW) && continuation.length - 1 + row.type.length - ARROW.length > limit;
  const parts = [
    { gap: 1, text: row.keys && `[${row.keys}]` },
    { gap: typeColumn - widthOf(row) - row.mark.length, text: pathOverflows ? "leafref" : row.type },
    { gap: 1, text: row.features && `{${row.features}}?` },
  ];
  let finished = "";
  let line = outer + labelOf(row);
  for (const { gap, text } of parts) {
    if (text === "") continue;
    if (line.length + gap + text.length <= limit) line += " ".repeat(gap) + text;
    else [finished, line] = [`${finished}${line}\n`, continuation + text];
  }
  return `${finished}${line}\n`;
}

/** The heading of a section. A long path breaks before a slash. */
export function layOutHeading(keyword: string, argument: string, end: string, limit: number): string {
  const [first, ...steps] = (argument + end).split(/(?=\/)/);
  let finished = "";
  let line = `  ${keyword}${argument && " "}${first}`;
  for (const step of steps) {
    if (line.length + step.length <= limit) line += step;
    else [finished, line] = [`${finished}${line}\n`, " ".repeat(keyword.length + 5) + step];
  }
  return `${finished}${line}\n`;
}
