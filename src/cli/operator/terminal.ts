/** What operator commands show and ask. Text that others wrote goes through `printable` on its way here. */
import { openSync } from "node:fs";
import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { ReadStream } from "node:tty";

export const DRY_RUN_NOTE = "This was a dry run: nothing has changed.";

const PROGRESS_INTERVAL_MS = 500;
const COLOURS = { bold: 1, red: 31, green: 32, yellow: 33, cyan: 36 };
export type Colour = keyof typeof COLOURS;

/** Controls, and the characters that break a line or turn its direction. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const SHORT_ESCAPES: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };
const ZERO_WIDTH = /[\p{Mn}\p{Me}\p{Cf}]/gu;
const DOUBLE_WIDTH = /[\p{sc=Han}\p{sc=Hangul}\u3000-\u30ff\uff01-\uff60\p{Emoji_Presentation}]/gu;

/** The escapes are JSON's. */
export function printable(text: string): string {
  return escapeUnprintable(
    text,
    (found) => SHORT_ESCAPES[found] ?? `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export function escapeUnprintable(text: string, escape: (character: string) => string): string {
  return text.replace(UNPRINTABLE, escape);
}

export function printableLines(text: string): string {
  return text.split("\n").map(printable).join("\n");
}

let printsTo: "stdout" | "stderr" = "stdout";

export function print(text = "", colour?: Colour): void {
  console[printsTo === "stdout" ? "log" : "error"](painted(printable(text), colour));
}

/** Sends all that `task` prints to standard error, for a command whose standard output is something else. */
export function onStandardError(task: () => void): void {
  printsTo = "stderr";
  try {
    task();
  } finally {
    printsTo = "stdout";
  }
}

/** Prints to standard error, for messages that are not part of the result. */
export function note(text: string): void {
  console.error(printable(unwrappedText(text)));
}

/** Joins the lines of a message, such as a YANG error-message that its author wrapped. */
export function unwrappedText(text: string): string {
  return text.replace(/\s+/g, (space, at: number) =>
    !space.includes("\n") ? space : at + space.length < text.length ? " " : "",
  );
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function printJson(value: unknown): void {
  console.log(printableLines(JSON.stringify(value, undefined, 2)));
}

export function printTable(header: readonly string[], rows: readonly (readonly string[])[]): void {
  const table = [header, ...rows].map((row) => row.map(printable));
  const widths = header.map((_, column) =>
    table.reduce((widest, row) => Math.max(widest, widthOf(row[column] ?? "")), 0),
  );
  table.forEach((row, index) => {
    const cells = row.map((cell, column) => cell + " ".repeat((widths[column] ?? 0) - widthOf(cell)));
    print(cells.join("   ").trimEnd(), index === 0 ? "bold" : undefined);
  });
}

function widthOf(text: string): number {
  return Array.from(text.replace(ZERO_WIDTH, "").replace(DOUBLE_WIDTH, "  ")).length;
}

function painted(text: string, colour: Colour | undefined): string {
  const isWanted = process[printsTo].isTTY && !process.env["NO_COLOR"] && process.env["TERM"] !== "dumb";
  return colour && isWanted ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
}

/** On a terminal, work that takes long shows a line that is erased at its end. Log in first, which may ask questions. */
export async function withProgress<T>(label: string | (() => string), work: () => Promise<T>): Promise<T> {
  if (!process.stderr.isTTY || process.env["TERM"] === "dumb") return work();
  const started = Date.now();
  const show = (text: string) => process.stderr.write(`\r\x1b[K${text}`);
  const timer = setInterval(() => {
    const seconds = Math.floor((Date.now() - started) / 1000);
    show(`${typeof label === "string" ? label : label()} (${seconds} s)`);
  }, PROGRESS_INTERVAL_MS);
  try {
    return await work();
  } finally {
    clearInterval(timer);
    show("");
  }
}

export function canAsk(): boolean {
  return process.stdin.isTTY && process.stderr.isTTY;
}

export async function agrees(question: string): Promise<boolean> {
  return /^y(es)?$/i.test((await ask(`${question} (yes/no) `))?.trim() ?? "");
}

/** Gives undefined if the input ends first. */
export function ask(question: string, { hidden = false } = {}): Promise<string | undefined> {
  const output = hidden ? new Writable({ write: (_chunk, _encoding, done) => done() }) : process.stderr;
  // A request that was typed has ended standard input with Ctrl-D.
  const input = process.stdin.readableEnded ? new ReadStream(openSync("/dev/tty", "r")) : process.stdin;
  const lines = createInterface({ input, output, terminal: true, historySize: 0 });
  if (hidden) process.stderr.write(printable(question));
  return new Promise((resolve) => {
    lines.on("SIGINT", () => {
      lines.close();
      process.kill(process.pid, "SIGINT");
    });
    lines.on("close", () => {
      if (hidden) process.stderr.write("\n");
      if (input !== process.stdin) setImmediate(() => input.destroy());
      resolve(undefined);
    });
    lines.question(printable(question), (answer) => {
      resolve(answer);
      lines.close();
    });
  });
}
