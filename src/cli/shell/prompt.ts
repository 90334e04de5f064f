/** The shell at a terminal. */
import { createInterface, emitKeypressEvents, type Interface, type Key } from "node:readline";
import { PassThrough } from "node:stream";
import { report } from "../operator/command.js";
import { note, print, printable } from "../operator/terminal.js";
import { runLine } from "./commands.js";
import { complete } from "./completion.js";
import { asksForHelp, explain, printCandidates } from "./explanation.js";
import { History, HISTORY_SIZE } from "./history.js";
import type { Session } from "./session.js";

/**
 * Readline gets the keys from here, one at a time. So Tab and "?" can wait for the server, and what is typed or
 * pasted meanwhile keeps its order.
 */
export class Prompt {
  private readonly history = new History();
  private readonly editor: Interface;
  private readonly keys: [text: string | undefined, key: Key][] = [];
  private wake: (() => void) | undefined;
  private entered: string | undefined;
  private isWaiting = false;
  private isInterrupted = false;
  private isWarned = false;
  private isOver = false;

  constructor(private readonly session: Session) {
    const setRawMode = (isRaw: boolean) => process.stdin.setRawMode(isRaw);
    this.editor = createInterface({
      input: Object.assign(new PassThrough(), { setRawMode }),
      output: process.stdout,
      terminal: true,
      history: this.history.load(),
      historySize: HISTORY_SIZE,
    }).on("line", (line) => (this.entered = line));
  }

  async run(): Promise<void> {
    const receive = (text: string | undefined, key: Key) => this.receive(text, key);
    emitKeypressEvents(process.stdin);
    process.stdin.on("keypress", receive).resume();
    process.stdin.once("end", () => {
      this.isOver = true;
      this.wake?.();
    });
    print("Tab completes, ? explains, and help lists the commands.");
    this.showPrompt();
    try {
      while (!this.isOver) {
        const next = this.keys.shift();
        if (next) await this.press(...next);
        else await new Promise<void>((resolve) => (this.wake = resolve));
      }
    } finally {
      process.stdin.off("keypress", receive).pause();
      this.editor.close();
    }
  }

  private receive(text: string | undefined, key: Key): void {
    if (!(this.isWaiting && key.ctrl && key.name === "c")) {
      this.keys.push([text, key]);
      return this.wake?.();
    }
    this.keys.length = 0;
    if (this.isInterrupted) {
      this.editor.close();
      process.kill(process.pid, "SIGINT");
    } else note("Waiting for the server. A second Ctrl-C leaves the shell, and drops your edits.");
    this.isInterrupted = true;
  }

  private async press(text: string | undefined, key: Key): Promise<void> {
    const { editor } = this;
    const before = editor.line.slice(0, editor.cursor);
    if (key.name === "tab") return this.waitFor(() => this.complete(before));
    if (text === "?" && asksForHelp(before))
      return this.waitFor(() => this.belowLine(() => explain(this.session, before)));
    if (key.ctrl && key.name === "c") {
      await this.belowLine(() => undefined);
      editor.write(null, { ctrl: true, name: "e" });
      return editor.write(null, { ctrl: true, name: "u" });
    }
    if (key.ctrl && key.name === "d" && editor.line === "") {
      print();
      return this.waitFor(() => this.execute("exit"));
    }
    editor.write(text ?? null, key);
    const line = this.entered;
    this.entered = undefined;
    if (line !== undefined) await this.waitFor(() => this.execute(line));
  }

  private async waitFor(task: () => Promise<void>): Promise<void> {
    this.isWaiting = true;
    await task();
    this.isWaiting = this.isInterrupted = false;
  }

  private async execute(line: string): Promise<void> {
    const result = await runLine(this.session, line).catch((error: unknown) => void report(error, "error: "));
    // A line that failed may hold a secret behind a mistyped name.
    if (result === "done") this.history.add(line);
    const { uncommitted } = this.session;
    this.isOver ||= result === "exit" && (this.isWarned || !uncommitted);
    this.isWarned = result === "exit";
    if (this.isOver) return;
    if (this.isWarned) note(`${uncommitted}. Use commit, or exit again to discard.`);
    this.showPrompt();
  }

  private async complete(before: string): Promise<void> {
    try {
      const { typed, candidates } = await complete(this.session, before);
      const common = commonStart(candidates.map(({ text }) => text));
      if (candidates.length === 1 || common.length > typed.length) {
        const kept = commonStart([typed, common]).length;
        Array.from(typed.slice(kept)).forEach(() => this.editor.write("\x7f", { name: "backspace" }));
        this.editor.write(common.slice(kept));
      } else if (candidates.length > 1) await this.belowLine(() => printCandidates(candidates));
    } catch (error) {
      await this.belowLine(() => void report(error, "error: "));
    }
  }

  /** Lets the task print, and then shows the line again, with the cursor where it was. */
  private async belowLine(task: () => Promise<void> | void): Promise<void> {
    const { editor } = this;
    const after = Array.from(editor.line.slice(editor.cursor));
    editor.write(null, { ctrl: true, name: "e" });
    // After this, readline takes the cursor's row for the number of rows to move up at the next prompt.
    editor.prompt(true);
    print();
    try {
      await task();
    } catch (error) {
      report(error, "error: ");
    }
    process.stdout.write("\n".repeat(editor.getCursorPos().rows));
    editor.prompt(true);
    after.forEach(() => editor.write(null, { name: "left" }));
  }

  private showPrompt(): void {
    this.editor.setPrompt(printable(this.session.prompt));
    this.editor.prompt();
  }
}

/** It never ends within a character. */
function commonStart([first = "", ...others]: readonly string[]): string {
  let start = "";
  for (const character of first) {
    if (!others.every((text) => text.startsWith(character, start.length))) break;
    start += character;
  }
  return start;
}
