/** What the parts report, and the table of it. */
import type { Rig } from "./rig.js";

export interface Reference {
  readonly name: string;
  readonly value: number;
  /** Not measured in this run. */
  readonly quoted?: boolean;
}

/** A bound on measured ÷ reference, or with `faster`, on reference ÷ measured. */
export interface Target {
  readonly kind: "at most" | "at least" | "faster";
  readonly factor: number;
}

export interface Row {
  readonly what: string;
  readonly measured: number;
  readonly unit: string;
  readonly reference?: Reference;
  readonly target?: Target;
}

export interface JudgedRow extends Row {
  readonly part: string;
  readonly ratio: number | undefined;
  readonly met: boolean | undefined;
}

/** A point of the chart. */
export interface EditTime {
  readonly server: "trunkline" | "netconfd" | "Netopeer2";
  readonly entries: number;
  readonly ms: number;
  /** Not measured in this run. */
  readonly quoted?: boolean;
}

export interface Run {
  readonly rig: Rig;
  readonly quick: boolean;
  /** One that the caller has started. */
  readonly netopeer2: { readonly port: number; readonly pid: number } | undefined;
  /** The adapter and the file of edits that the caller gives the part `restart`. */
  readonly vendor: { readonly adapter: string; readonly edits: string } | undefined;
  report(row: Row): void;
  plot(point: EditTime): void;
}

export const atMost = (factor: number): Target => ({ kind: "at most", factor });
export const atLeast = (factor: number): Target => ({ kind: "at least", factor });
export const faster = (factor: number): Target => ({ kind: "faster", factor });

export const figure = (value: number) =>
  value.toLocaleString(
    "en-US",
    Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 },
  );

export function judge(part: string, row: Row, quick: boolean): JudgedRow {
  const { measured, reference, target } = row;
  // The quoted figures are for the full sizes.
  if (!reference || (quick && reference.quoted)) return { part, ...row, ratio: undefined, met: undefined };
  const ratio = target?.kind === "faster" ? reference.value / measured : measured / reference.value;
  const met = target && (target.kind === "at most" ? ratio <= target.factor : ratio >= target.factor);
  return { part, ...row, ratio, met };
}

/** In Markdown, with the columns lined up. */
export function table(rows: readonly JudgedRow[], failedParts: readonly string[]): string {
  const header = ["What", "Measured", "Reference", "Ratio", "Target", "Met"];
  const failures = failedParts.map((part) => [`The part "${part}"`, "", "", "", "", "FAILED"]);
  const body = [...rows.map(cells), ...failures];
  const widths = header.map((_, column) => Math.max(...[header, ...body].map((row) => row[column].length)));
  return [header, widths.map((width) => "-".repeat(width)), ...body]
    .map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`)
    .join("\n");
}

function cells({ what, measured, unit, reference, ratio, target, met }: JudgedRow): string[] {
  const amount = (value: number) => `${figure(value)} ${unit}`.trim();
  const times = (value: number) => `${figure(value)}×${target?.kind === "faster" ? " faster" : ""}`;
  return [
    what,
    amount(measured),
    reference ? `${amount(reference.value)}, ${reference.name}${reference.quoted ? " †" : ""}` : "",
    ratio === undefined ? "" : times(ratio),
    target ? `${target.kind === "at most" ? "≤" : "≥"} ${times(target.factor)}` : "",
    met === undefined ? "" : met ? "yes" : "NO",
  ];
}
