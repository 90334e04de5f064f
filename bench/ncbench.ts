/** Runs ncbench.py on a server, and takes no figure from a workload that did not finish. */
import type { Run } from "./results.js";

export interface Figures {
  readonly entries: number;
  readonly edit: number;
  readonly editsPerSecond: number;
  readonly bulkLoad: number;
  readonly keyedRead: number;
  readonly keyedReadP99: number;
  readonly fullRead: number;
  readonly peakMegabytes: number;
}

export interface Subject {
  readonly port: number;
  readonly pid: number;
  /** The device under whose `root` the list is. */
  readonly mount?: string;
  /** Multiplies the time that each workload may take. */
  readonly patience?: number;
}

type Workloads = Record<string, Record<string, string | number>>;

const TIMED_OUT = 3;

export class Measurement {
  private constructor(
    private readonly entries: number,
    private readonly workloads: Workloads,
  ) {}

  static async of({ rig, quick }: Run, subject: Subject, entries: number): Promise<Measurement> {
    const { port, pid, mount, patience = 1 } = subject;
    const child = rig.script("ncbench.py", port, [
      ...["--json", "--size", entries, "--pid", pid, "--patience", quick ? patience / 2 : patience],
      ...(mount ? ["--mount", mount] : []),
    ]);
    const output = (await child.exited) === TIMED_OUT ? child.stdout : await child.output();
    return new Measurement(entries, JSON.parse(output));
  }

  get edit(): number {
    return Number(this.finished("edit_one").median_ms);
  }

  get figures(): Figures {
    const parallel = this.finished("edit_parallel");
    if (parallel.refused || parallel.sessions_cut_off) {
      throw new Error(`parallel edits failed: ${JSON.stringify(parallel)}`);
    }
    return { ...this.ofOneSession, editsPerSecond: Number(parallel.ops_per_s) };
  }

  /** For a server that would not finish the parallel edits. */
  get ofOneSession(): Figures {
    return {
      entries: this.entries,
      edit: this.edit,
      editsPerSecond: NaN,
      bulkLoad: Number(this.finished("bulk_load").ms),
      keyedRead: Number(this.finished("get_one").median_ms),
      keyedReadP99: Number(this.finished("get_one").p99_ms),
      fullRead: Number(this.finished("get_all").median_ms),
      peakMegabytes: Number(this.workloads.memory.peak_mb),
    };
  }

  expectValidation(): this {
    const constraints = this.finished("constraints");
    if (Object.values(constraints).includes("ACCEPTED")) {
      throw new Error(`bad data was accepted: ${JSON.stringify(constraints)}`);
    }
    return this;
  }

  private finished(workload: string): Workloads[string] {
    const result = this.workloads[workload];
    if (result.status !== "ok")
      throw new Error(`${workload} did not finish: ${JSON.stringify(this.workloads)}`);
    return result;
  }
}
