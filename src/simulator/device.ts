import { changeBetween } from "../data/diff.js";
import type { Edit } from "../data/edit.js";
import { overlay } from "../data/patch.js";
import type { Branch, Forest } from "../data/tree.js";
import { revise } from "../datastore/revision.js";
import { StoredTree, type Home } from "../datastore/stored-tree.js";
import type { Backend, PlanStep, Query, TransactionOptions, TreeChange } from "../server/backend.js";
import { Mutex } from "../support/mutex.js";
import { paced } from "../support/work.js";
import type { Schema } from "../yang/schema.js";
import type { DeviceModel } from "./model.js";

/** One simulated device: a configuration that it validates and keeps, and state that it is given. */
export class SimulatedDevice implements Backend {
  private readonly writing = new Mutex();

  private constructor(
    readonly schema: Schema,
    private readonly running: StoredTree,
    private readonly state: Branch,
  ) {}

  static async open(
    { schema, factoryDefault }: DeviceModel,
    state: Branch,
    home: Home,
  ): Promise<SimulatedDevice> {
    const running = await StoredTree.load(home, schema);
    if (running.isNew) await running.commit(await paced(changeBetween(running.tree, factoryDefault)));
    return new SimulatedDevice(schema, running, state);
  }

  async read({ state }: Query): Promise<Forest> {
    return [state ? await paced(overlay(this.running.tree, this.state)) : this.running.tree];
  }

  readMounted(): Promise<Forest> {
    return Promise.resolve([]);
  }

  plan(edit: Edit): PlanStep[] {
    return [{ mountPoint: [], revision: edit }];
  }

  transact(plan: readonly PlanStep[], { testOnly }: TransactionOptions): Promise<TreeChange[]> {
    return this.writing.run(async () => {
      const change = await paced(
        revise(
          this.running.tree,
          plan.map(({ revision }) => revision),
        ),
      );
      if (change.differences.length === 0) return [];
      if (!testOnly) await this.running.commit(change);
      return [{ mountPoint: [], change }];
    });
  }
}
