/** The settings of devices as the rows of a table. */
import { refusal } from "../../data/rpc-error.js";
import type { Work } from "../../support/work.js";
import { csvLine, readTable, type Row } from "./csv.js";
import { COLUMNS, type Column, type Settings } from "./settings.js";

export interface DeviceRow {
  readonly line: number;
  readonly settings: Settings;
  /** What is wrong with the row, whatever the inventory holds. */
  readonly fault: string | undefined;
}

type Heading = { readonly column: Column | "name" } | { readonly label: string } | undefined;

const ALWAYS_WRITTEN: readonly Column[] = ["address", "port", "adapter", "credential"];
/** A column that would say this of every device is left out. */
const USUAL: Settings["values"] = { "connection-model": "direct", "admin-state": "in-service" };
/** What follows is a label's exact name. */
const LABEL_MARK = "label:";
/** Everybody who sees a device sees its labels. */
const SECRET = /(?:^|[^a-z])(?:pass(?:word|wd|phrase)?|pwd|secret|community|private.?key)(?![a-z])/;
/** RFC 7950 §9.4. */
const NOT_IN_STRINGS = /[^\t\n\r\x20-\ufffd]/;

function columnOf(text: string): Column | "name" | undefined {
  const name = text.toLowerCase().replace(/[\s_]+/g, "-");
  return name === "name" ? name : COLUMNS.find((column) => column === name);
}

/** Throws RpcFailure if the text is no table of devices. */
export function* readDevices(text: string): Work<DeviceRow[]> {
  const [header, ...rows] = yield* readTable(text, (cells) => {
    const known = cells.flatMap((cell) => columnOf(cell) ?? []);
    return known.includes("name") ? known.length : 0;
  });
  if (!header)
    throw refusal(
      "invalid-value",
      `the table has no header with a column "name"; expected such as name,${ALWAYS_WRITTEN.join()}`,
    );
  const headings = headingsOf(header);
  const lines = { name: new Map<string, number>(), duid: new Map<string, number>() };
  const devices: DeviceRow[] = [];
  for (const { line, cells } of rows) {
    yield;
    // Files that were joined repeat their header.
    if (header.cells.every((cell, index) => cell === cells[index])) continue;
    const values: Partial<Record<Column | "name", string>> = {};
    const labels = new Map<string, string | undefined>();
    let fault: string | undefined;
    for (const [index, cell] of cells.entries()) {
      const heading = headings[index];
      if (cell && NOT_IN_STRINGS.test(cell)) fault = `cell ${index + 1} holds a control character`;
      else if (heading && "column" in heading) values[heading.column] = cell ?? "";
      else if (heading) labels.set(heading.label, cell);
      else if (cell) fault = `cell ${index + 1} has no heading; a cell that holds the separator needs quotes`;
    }
    for (const column of ["name", "duid"] as const) {
      const value = values[column];
      const first = value && lines[column].get(value);
      if (first) fault ??= `line ${first} has the same ${column}`;
      else if (value) lines[column].set(value, line);
    }
    devices.push({ line, settings: { name: values.name ?? "", values, labels }, fault });
  }
  return devices;
}

function headingsOf({ line, cells }: Row): Heading[] {
  const seen = new Set<string>();
  return cells.map((text) => {
    if (text === undefined) return undefined;
    const refuse = (fault: string) =>
      refusal("invalid-value", `line ${line}: the column ${JSON.stringify(text)} ${fault}`);
    const column = columnOf(text);
    const isExact = text.toLowerCase().startsWith(LABEL_MARK) && text.length > LABEL_MARK.length;
    const label = isExact ? text.slice(LABEL_MARK.length) : text.toLowerCase();
    if (NOT_IN_STRINGS.test(text)) throw refuse("holds a control character");
    if (!isExact && SECRET.test(label))
      throw refuse(
        `would become a label, which is no secret; name a credential, or head it "${LABEL_MARK}${label}"`,
      );
    const key = column ?? LABEL_MARK + label;
    if (seen.has(key)) throw refuse("is there twice");
    seen.add(key);
    return column ? { column } : { label };
  });
}

export function* writeDevices(devices: readonly Settings[]): Work<string> {
  const columns = new Set(ALWAYS_WRITTEN);
  const labelNames = new Set<string>();
  for (const { values, labels } of devices) {
    for (const column of COLUMNS) if (values[column] && values[column] !== USUAL[column]) columns.add(column);
    for (const label of labels.keys()) labelNames.add(label);
    yield;
  }
  const [shown, sorted] = [COLUMNS.filter((column) => columns.has(column)), [...labelNames].sort()];
  const lines = [csvLine(["name", ...shown, ...sorted.map(headingOfLabel)])];
  for (const { name, values, labels } of devices) {
    const settings = shown.map((column) => values[column] || undefined);
    lines.push(csvLine([name, ...settings, ...sorted.map((label) => labels.get(label))]));
    yield;
  }
  return lines.join("");
}

function headingOfLabel(label: string): string {
  const readsBack =
    label === label.toLowerCase() && !columnOf(label) && !label.startsWith(LABEL_MARK) && !SECRET.test(label);
  return readsBack ? label : LABEL_MARK + label;
}
