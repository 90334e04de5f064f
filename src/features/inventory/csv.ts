/** Tables as spreadsheets save them: RFC 4180, and the common departures from it. */
import { CsvError, parse } from "csv-parse/sync";
import { refusal } from "../../data/rpc-error.js";
import type { Work } from "../../support/work.js";

export interface Row {
  /** Where it starts in the file. */
  readonly line: number;
  /** Undefined for an empty one. */
  readonly cells: readonly (string | undefined)[];
}

const SEPARATORS = [",", ";", "\t", "|"];
/** A title may hold these too, so they are tried last, and only between two known headings. */
const RARE_SEPARATORS = [":", "~", "^", " "];
const MAX_LINES_ABOVE_HEADER = 100;
const MAX_HEADER_LENGTH = 65_536;
const CHARACTERS_PER_PAUSE = 8192;
const LINE_END = /\r\n|\n|\r/g;
/** What a spreadsheet takes for a formula, and what reading would trim or take for no value. */
const NEEDS_APOSTROPHE = /^'*(?:[=+\-@＝＋－＠\s]|$)|\s$/;

/** The header, and then the rows that are not empty. `rate` counts the headings that it knows in a possible header. */
export function* readTable(text: string, rate: (cells: readonly string[]) => number): Work<Row[]> {
  const header =
    (yield* findHeader(text, rate, SEPARATORS, 1)) ?? (yield* findHeader(text, rate, RARE_SEPARATORS, 2));
  if (!header) return [];
  const rows: Row[] = [];
  let { line, start } = header;
  const take = (records: readonly string[][]): void => {
    for (const record of records) {
      const cells = record.map(valueOf);
      const isComment = cells.length === 1 && /^(#|```)/.test(cells[0] ?? "");
      if (!isComment && cells.some((cell) => cell !== undefined)) rows.push({ line, cells });
      line += record.reduce((lines, cell) => lines + (cell.match(LINE_END)?.length ?? 0), 1);
    }
  };
  for (let length = CHARACTERS_PER_PAUSE; start < text.length; yield) {
    const end = text.indexOf("\n", start + length) + 1 || text.length;
    const part = text.slice(start, end);
    try {
      take(recordsOf(part, header.separator));
      [start, length] = [end, CHARACTERS_PER_PAUSE];
    } catch (error) {
      if (!(error instanceof CsvError)) throw error;
      // The part may end inside a cell of several lines.
      length *= 2;
      if (error.code === "CSV_QUOTE_NOT_CLOSED" && end < text.length) continue;
      if (error["records"]) take(recordsOf(part, header.separator, Number(error["records"])));
      throw refusal("invalid-value", `line ${line}: a cell starts with a quote, and does not end with one`);
    }
  }
  return rows;
}

function* findHeader(
  text: string,
  rate: (cells: readonly string[]) => number,
  separators: readonly string[],
  fewestKnown: number,
) {
  let best: { line: number; start: number; separator: string; known: number; width: number } | undefined;
  let declared: string | undefined;
  let line = 0;
  for (const { 1: content = "", index: start } of text.matchAll(/([^\r\n]*)(?:\r\n|\n|\r|$)/g)) {
    if (++line > MAX_LINES_ABOVE_HEADER || content.length > MAX_HEADER_LENGTH) break;
    declared ??= /^"?sep=(.)/i.exec(content)?.[1];
    for (const separator of declared ? [declared] : separators) {
      const cells = content.split(separator).map((cell) => cell.replaceAll('"', "").trim());
      const [known, width] = [rate(cells), cells.length];
      if (known < fewestKnown) continue;
      if (!best || known > best.known || (known === best.known && best.width === 1 && width > 1))
        best = { line, start, separator, known, width };
    }
    if (best && best.known > 1) break;
    yield;
  }
  return best;
}

function recordsOf(text: string, delimiter: string, to?: number): string[][] {
  const lenient = { trim: true, relax_quotes: true, relax_column_count: true };
  return parse(text, { ...lenient, delimiter, record_delimiter: ["\r\n", "\n", "\r"], to });
}

function valueOf(cell: string): string | undefined {
  if (cell.startsWith("'") && NEEDS_APOSTROPHE.test(cell.slice(1))) return cell.slice(1);
  // ="007" is how programs keep a spreadsheet from dropping the zeros.
  return cell.trim().replace(/^="([^"]*)"$/, "$1") || undefined;
}

/** With its line end. No cell becomes a formula, and `readTable` gives each back as it was. */
export function csvLine(cells: Row["cells"]): string {
  const written = cells.map((value) => {
    if (value === undefined) return "";
    const cell = NEEDS_APOSTROPHE.test(value) ? `'${value}` : value;
    return /[",;|\t\r\n]|\s$/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;
  });
  return `${written.join(",")}\n`;
}
