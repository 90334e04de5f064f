/** The lines of earlier runs. A history that cannot be kept does not stop the shell. */
import { appendFileSync, chmodSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, isAbsolute, join } from "node:path";
import { reasonOf } from "../../support/log.js";
import { note, printable } from "../operator/terminal.js";

export const HISTORY_SIZE = 1000;

export class History {
  private readonly file: string;
  private hasFailed = false;

  constructor() {
    const configured = process.env["XDG_STATE_HOME"] ?? "";
    const folder = isAbsolute(configured) ? configured : join(homedir(), ".local", "state");
    this.file = join(folder, "trunkline", "shell_history");
  }

  /** The newest first. */
  load(): string[] {
    let lines: string[] = [];
    this.attempt(() => {
      this.append("");
      chmodSync(this.file, 0o600);
      const all = readFileSync(this.file, "utf8").split("\n").filter(Boolean);
      lines = all.slice(-HISTORY_SIZE);
      if (all.length > 2 * HISTORY_SIZE) writeFileSync(this.file, `${lines.join("\n")}\n`);
    });
    return lines.map(printable).reverse();
  }

  /** It appends, so that shells which run at the same time keep each other's lines. */
  add(line: string): void {
    this.attempt(() => this.append(`${line}\n`));
  }

  private append(text: string): void {
    mkdirSync(dirname(this.file), { recursive: true, mode: 0o700 });
    appendFileSync(this.file, text, { mode: 0o600 });
  }

  private attempt(task: () => void): void {
    try {
      if (!this.hasFailed) task();
    } catch (error) {
      this.hasFailed = true;
      note(`The history is not kept: ${reasonOf(error)}`);
    }
  }
}
