/** Results go to standard output or a file, and messages to standard error. */
import { closeSync, openSync, writeFileSync } from "node:fs";
import type { Diagnostic } from "../../yang/statement.js";
import { note } from "../operator/terminal.js";
import { attempt, Failure } from "./failure.js";

export const LEVELS = ["error", "warning", "verbose", "debug"] as const;

export class Messages {
  /** An index into LEVELS. Below 0, only the reason for giving up is told. */
  level = 1;

  warn(message: string): void {
    if (this.level >= 1) note(`warning: ${message}`);
  }

  note(message: string): void {
    if (this.level >= 2) note(message);
  }

  diagnose({ file, line, severity, message }: Diagnostic): void {
    if (this.level >= LEVELS.indexOf(severity)) note(`${file}:${line}: ${severity}: ${message}`);
  }

  /** Tells of a Failure and gives its exit code. Anything else is thrown again. */
  fail(thrown: unknown): number {
    if (!(thrown instanceof Failure)) throw thrown;
    if (this.level >= 0) for (const fault of thrown.faults) note(fault);
    note(`trunkline yang: ${thrown.message}`);
    return thrown.status;
  }
}

export type Write = (text: string) => void;

export function writingTo(path: string | undefined, produce: (write: Write) => void): void {
  if (path === undefined) return produce((text) => process.stdout.write(text));
  const descriptor = attempt(`write ${path}`, () => openSync(path, "w"));
  try {
    produce((text) => attempt(`write ${path}`, () => writeFileSync(descriptor, text)));
  } finally {
    closeSync(descriptor);
  }
}

export function lines(texts: readonly string[]): string {
  return texts.map((text) => `${text}\n`).join("");
}
