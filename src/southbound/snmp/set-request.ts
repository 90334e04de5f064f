import type { Varbind } from "net-snmp";
import type { MappedTable } from "../../adapters/snmp-mapping.js";
import { RpcFailure } from "../../data/rpc-error.js";
import { joinKey } from "../../data/tree.js";
import { refusalAt, type Assignment } from "./assignments.js";
import { AgentReader } from "./reader.js";
import { AgentRefusal, type AgentSession } from "./session.js";
import { leafValue, textOfVarbind } from "./values.js";

interface Step {
  readonly assignment: Assignment;
  readonly wanted: Varbind;
  readonly former: Varbind | undefined;
}

/** An edit as one SET request. It is revoked by a second SET with the former values. */
export class SetRequest {
  private effect: "nothing" | "all" | "unknown" = "nothing";

  private constructor(
    private readonly session: AgentSession,
    private readonly steps: readonly Step[],
  ) {}

  /** Objects that have their value already are left out: the agent may not let them be set. */
  static async prepare(session: AgentSession, assignments: readonly Assignment[]): Promise<SetRequest> {
    const located = await locate(session, assignments);
    const current = await session.get(located.flatMap(({ oids }) => oids));
    const steps = located.flatMap(({ assignment, oids }): Step[] => {
      const { object, path, text, encoded } = assignment;
      const former = oids.map((oid) => current.get(oid)).find(Boolean);
      if (!encoded) {
        if (oids.length === 0 || object.leaf.isKey || leafValue(object, former) === text) return [];
        throw refusalAt(path, "operation-not-supported", "it is read-only, and the agent has another value");
      }
      const wanted = { oid: oids[0] ?? "", ...encoded };
      const isAlreadySet = former
        ? textOfVarbind(former, "hex") === textOfVarbind(wanted, "hex")
        : text === undefined;
      return isAlreadySet ? [] : [{ assignment, wanted, former }];
    });
    return new SetRequest(session, steps);
  }

  async apply(): Promise<void> {
    this.effect = "unknown";
    try {
      await this.session.set(this.steps.map(({ wanted }) => wanted));
      this.effect = "all";
    } catch (error) {
      if (error instanceof RpcFailure) this.effect = "nothing";
      if (!(error instanceof AgentRefusal)) throw error;
      // RFC 3416 §4.2.5: the one refusal that may leave a part behind.
      if (error.status === "UndoFailed") this.effect = "unknown";
      const step = this.steps.find(({ wanted }) => wanted.oid === error.oid);
      throw step ? refusalAt(step.assignment.path, "operation-failed", error.message) : error;
    }
  }

  async revoke(): Promise<"nothing" | "unknown"> {
    if (this.effect !== "all") return this.effect;
    const formers = this.steps.flatMap(({ former }) => former ?? []);
    return (this.effect = await this.session.set(formers).then(
      () => (formers.length === this.steps.length ? "nothing" : "unknown"),
      () => "unknown" as const,
    ));
  }
}

/** Rows are looked up for each edit, since an agent may renumber them (RFC 2863 §3.1.5). */
async function locate(
  session: AgentSession,
  assignments: readonly Assignment[],
): Promise<{ assignment: Assignment; oids: readonly string[] }[]> {
  const reader = new AgentReader(session);
  const indexes = new Map<MappedTable, Map<string, string>>();
  for (const table of new Set(assignments.flatMap(({ row }) => row?.table ?? []))) {
    const rows = await reader.rows(table, table.columns.slice(0, table.list.keys.length));
    indexes.set(table, new Map(Array.from(rows, ([index, keys]) => [joinKey(keys as string[]), index])));
  }
  return assignments.flatMap((assignment) => {
    const { row, object, path, text } = assignment;
    if (!row) return { assignment, oids: object.oids };
    const index = indexes.get(row.table)?.get(row.key);
    if (index !== undefined) return { assignment, oids: object.oids.map((oid) => `${oid}.${index}`) };
    if (text === undefined) return [];
    throw refusalAt(path, "operation-failed", "the agent's table has no such row, and rows are not created");
  });
}
