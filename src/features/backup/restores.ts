import { Rehearsal } from "../../aggregator/rehearsal.js";
import type { Plan, Step } from "../../core/plan.js";
import { preview } from "../../core/preview.js";
import { applyRevisions, validated } from "../../core/revision.js";
import type { TreeChange } from "../../core/undo.js";
import { childNamed, entriesAt, textAt, type Plain } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import type { AnyContent, Branch } from "../../data/tree.js";
import { writeOptionsOf } from "../../fleet/management/writes.js";
import { StoredAhead } from "../../fleet/stored-ahead.js";
import type { Mutex } from "../../support/mutex.js";
import { paced, type Work } from "../../support/work.js";
import type { ParametersNode } from "../../yang/schema.js";
import type { Call, Next } from "./series.js";
import { BACKUP_VERSION, type Services } from "./services.js";

/** Replaces running with a backup's configuration, in one commit even if that comes in many requests. */
export class Restores {
  private commitCount = 0;

  private constructor(
    private readonly services: Services,
    private readonly turn: Mutex,
    private readonly ahead: StoredAhead,
  ) {
    services.core.commits.listeners.push(() => this.commitCount++);
  }

  static async open(services: Services, turn: Mutex): Promise<Restores> {
    const ahead = new StoredAhead(services.storage, services.dispatcher, services.core.log);
    await ahead.tidy();
    return new Restores(services, turn, ahead);
  }

  whole(call: Call): Promise<Plain> {
    return this.withAdapters(call, (steps) => this.commit(call, call, steps));
  }

  inParts(first: Call, next: Next): Promise<Plain> {
    const { core, dispatcher } = this.services;
    const isDryRun = writeOptionsOf(first.operation).testOnly;
    const receive = async (steps: readonly Step[]): Promise<Plain> => {
      const { commitCount } = this;
      const rehearsal = await Rehearsal.of(dispatcher, core.datastores.dryRun(steps, first.principal));
      const plan = () => {
        if (isDryRun || this.commitCount === commitCount) return rehearsal.steps();
        throw refusal("in-use", "running was changed during the restore; try again");
      };
      for (let answer: Promise<Plain> | Plain = {}; ;) {
        const call = await next(answer);
        const created = await rehearsal.add(core.datastores.dryRun(this.stepsOf(call), call.principal));
        if (!isDryRun) await this.ahead.store(created);
        answer = {};
        if (textAt(call.operation.parameters, "part") !== "last") continue;
        const { testOnly } = writeOptionsOf(call.operation);
        if (isDryRun && !testOnly)
          throw refusal("invalid-value", "a restore that began as a dry-run must end as one");
        answer = this.commit(first, call, plan, rehearsal.created);
        if (isDryRun || !testOnly) return answer;
        // The sender has only looked at what would change, and may send the last part again.
        await Promise.allSettled([answer]);
      }
    };
    return this.withAdapters(first, (steps) =>
      isDryRun
        ? receive(steps)
        : this.whileLocked(first, () => receive(steps).finally(() => this.ahead.tidy())),
    );
  }

  /** Runs the task with the backup's adapters deployed, and takes them back if it fails. */
  private withAdapters(call: Call, task: (steps: readonly Step[]) => Promise<Plain>): Promise<Plain> {
    const { deployment, hostKeys, credentials } = this.services;
    const { operation, principal } = call;
    const steps = this.stepsOf(call);
    const archives = mapOf(operation.parameters, "adapter", (text) => text("archive"));
    for (const [device, { endpoint }] of hostKeysIn(call))
      if (!hostKeys.of(device, endpoint)) credentials.requireMayTrust(device, principal);
    const run = () => task(steps);
    return this.turn.run(async () => {
      if (!writeOptionsOf(operation).testOnly) return deployment.deployFor(archives, principal, run);
      const fresh = await deployment.newAmong(archives);
      return fresh.length === 0
        ? run()
        : { ...(await this.managementPreview(call, steps)), "new-adapter": fresh };
    });
  }

  /** The parts are compared with running as they come, so nobody else may change it until the last. */
  private async whileLocked({ principal }: Call, task: () => Promise<Plain>): Promise<Plain> {
    const { datastores } = this.services.core;
    const isHeld = () => datastores.locks.heldBy(principal).includes("running");
    if (isHeld()) return task();
    await datastores.lock("running", principal);
    return task().finally(() => isHeld() && datastores.unlock("running", principal));
  }

  private async commit(first: Call, last: Call, plan: Plan, unshown?: ReadonlySet<string>): Promise<Plain> {
    const { core, credentials, hostKeys, writes } = this.services;
    const { operation, principal } = last;
    const options = writeOptionsOf(operation);
    const { testOnly } = options;
    const replace = () =>
      credentials.restore(first.operation.parameters, () => core.edit(principal, "running", plan, options));
    // A device is dialled as soon as it exists, so its key must be there first.
    const changes = await (testOnly ? replace() : hostKeys.keepFor(hostKeysIn(first), replace));
    if (!testOnly) core.log.info({ user: principal.username }, "restored a backup");
    return { changed: changes.length > 0, ...(await writes.outcome(operation, principal, changes, unshown)) };
  }

  /** A device's configuration cannot be read without its adapter, and a dry-run deploys none. */
  private async managementPreview({ operation, principal }: Call, steps: readonly Step[]): Promise<Plain> {
    const { core, management } = this.services;
    const changes = await paced(managementChange(management.inventory.running, steps));
    const { output } = (operation.parameters.schema as ParametersNode).parent;
    const terms = { rights: core.access.rightsOf(principal), budget: principal.budget };
    return { changed: changes.length > 0, ...(await preview(changes, {}, output, terms)) };
  }

  private stepsOf({ operation: { parameters } }: Call): Step[] {
    const version = Number(textAt(parameters, "version"));
    if (version !== BACKUP_VERSION)
      throw refusal(
        "invalid-value",
        `the backup has format version ${version}, and this server reads only version ${BACKUP_VERSION}`,
      );
    const { content } = parameters.get(childNamed(parameters.schema, "config")) as AnyContent;
    if (!("xml" in content)) throw refusal("invalid-value", "the configuration must be XML");
    const config = content.xml.children;
    if (config.length === 0 && (textAt(parameters, "part") ?? "first") !== "first") return [];
    return this.services.core.backend
      .plan({ config, operation: "replace" })
      .map((step) => ({ ...step, restores: step.mountPoint.length === 0 }));
  }
}

function* managementChange(running: Branch, steps: readonly Step[]): Work<TreeChange[]> {
  const revisions = steps.filter(({ mountPoint }) => mountPoint.length === 0).map(({ revision }) => revision);
  const change = yield* validated(yield* applyRevisions(running, revisions));
  return change.differences.length > 0 ? [{ mountPoint: [], change }] : [];
}

function hostKeysIn({ operation }: Call) {
  return mapOf(operation.parameters, "host-key", (text) => ({
    endpoint: text("endpoint"),
    type: text("type"),
    fingerprint: text("fingerprint").trim(),
  }));
}

function mapOf<T>(parent: Branch, list: string, read: (text: (leaf: string) => string) => T): Map<string, T> {
  return new Map(
    Array.from(entriesAt(parent, list) ?? [], ([key, entry]) => [
      key,
      read((leaf) => textAt(entry, leaf) ?? ""),
    ]),
  );
}
