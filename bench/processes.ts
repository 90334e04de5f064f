/** The processes of one part. Each leads a group of its own, so that its children end with it. */
import { spawn, type ChildProcessWithoutNullStreams } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { within } from "../src/support/time.js";

const STOP_PATIENCE_MS = 60_000;
const KEPT_ERROR_CHARACTERS = 1000;
const WITH_MORE_FILES = 'ulimit -n "$(ulimit -Hn)"; exec "$@"';
/** Linux's USER_HZ is 100. */
const TICK_MS = 10;

export class Child {
  stdout = "";
  private stderr = "";
  private ended = false;
  private readonly child: ChildProcessWithoutNullStreams;
  /** The exit status, or null after a signal. */
  readonly exited: Promise<number | null>;

  constructor(
    private readonly command: readonly string[],
    env: NodeJS.ProcessEnv = {},
  ) {
    // The caller's settings must not change what is measured.
    const inherited = Object.entries(process.env).filter(([name]) => !/^(TRUNKLINE|BAA|PMA)_/.test(name));
    this.child = spawn("/bin/sh", ["-c", WITH_MORE_FILES, "sh", ...command], {
      env: { ...Object.fromEntries(inherited), ...env },
      detached: true,
    });
    this.child.stdin.on("error", () => undefined);
    this.child.stdout.setEncoding("utf8").on("data", (text) => (this.stdout += text));
    this.child.stderr.setEncoding("utf8").on("data", (text) => {
      this.stderr = (this.stderr + text).slice(-KEPT_ERROR_CHARACTERS);
    });
    this.exited = new Promise<number | null>((resolve) => {
      this.child.on("close", resolve).on("error", () => resolve(null));
    }).finally(() => (this.ended = true));
  }

  get pid(): number {
    if (this.child.pid === undefined) throw this.failure("did not start");
    return this.child.pid;
  }

  printed(pattern: RegExp): Promise<RegExpExecArray> {
    return new Promise((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(this.stdout);
        if (match) resolve(match);
      };
      look();
      this.child.stdout.on("data", look);
      void this.exited.then((status) => reject(this.failure(`ended early with ${status}`)));
    });
  }

  endInput(): void {
    this.child.stdin.end();
  }

  /** What it printed, once it has ended well. */
  async output(): Promise<string> {
    const status = await this.exited;
    if (status !== 0) throw this.failure(`ended with ${status}`);
    return this.stdout;
  }

  async stop(): Promise<void> {
    this.signal("SIGTERM");
    await within(STOP_PATIENCE_MS, this.exited);
    this.signal("SIGKILL");
    await within(STOP_PATIENCE_MS, this.exited);
  }

  residentKilobytes(): number {
    return this.counter("status", "VmRSS");
  }

  peakKilobytes(): number {
    return this.counter("status", "VmHWM");
  }

  /** Makes the present resident size the peak (proc(5), clear_refs). */
  resetPeak(): void {
    writeFileSync(`/proc/${this.pid}/clear_refs`, "5");
  }

  bytesRead(): number {
    return this.counter("io", "rchar");
  }

  cpuMilliseconds(): number {
    const afterName = readFileSync(`/proc/${this.pid}/stat`, "utf8").replace(/.*\) /s, "");
    const [user, system] = afterName.split(" ").slice(11, 13);
    return (Number(user) + Number(system)) * TICK_MS;
  }

  private counter(file: string, name: string): number {
    const text = readFileSync(`/proc/${this.pid}/${file}`, "utf8");
    return Number(new RegExp(`^${name}:\\s*(\\d+)`, "m").exec(text)?.[1]);
  }

  private signal(name: NodeJS.Signals): void {
    if (this.ended || this.child.pid === undefined) return;
    try {
      process.kill(-this.child.pid, name);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
    }
  }

  private failure(what: string): Error {
    const name = this.command.slice(0, 3).map((word) => basename(word));
    return new Error(`${name.join(" ")} ${what}: ${(this.stderr || this.stdout).trim()}`);
  }
}
