/** How an edit gets into a NETCONF device, by what the device offers. */
import { LinkError, type NetconfClient } from "../client/client.js";
import type { Difference } from "../data/diff.js";
import { refusal, RpcFailure } from "../data/rpc-error.js";
import { scrubbing, secretsInDifferences, secretsInXml } from "../data/scrub.js";
import { writeEdit } from "../data/xml-encoder.js";
import { BASE_1_1 } from "../protocol/namespaces.js";
import type { Work } from "../support/work.js";
import type { XmlContent, XmlWriter } from "../xml/writer.js";
import type { DeviceEdit, PreparedEdit } from "./link.js";

type Datastore = "running" | "candidate" | "startup";

/** Far longer than any other device may take. A device whose session ends rolls back at once anyway. */
const CONFIRM_TIMEOUT_SECONDS = 3600;

/** One request is quickest. The candidate is for a device that has no other way, or for an edit that may be revoked. */
export async function prepareEdit(
  client: NetconfClient,
  edit: DeviceEdit,
  revocable: boolean,
): Promise<PreparedEdit> {
  const writable = client.supports("writable-running:1.0");
  if (client.supports("candidate:1.0") && (revocable || !writable)) {
    const locked = await client.request(onTarget("lock", "candidate")).then(
      () => true,
      (error: unknown) => {
        if (writable && error instanceof RpcFailure) return false;
        throw error;
      },
    );
    if (locked) return CandidateEdit.load(client, edit, revocable);
  }
  if (!writable)
    throw refusal("operation-not-supported", "the device offers neither :writable-running nor :candidate");
  return new RunningEdit(client, edit);
}

class RunningEdit implements PreparedEdit {
  private left: "nothing" | "all" | "unknown" = "nothing";

  constructor(
    private readonly client: NetconfClient,
    private readonly edit: DeviceEdit,
  ) {}

  async apply(): Promise<void> {
    this.left = "unknown";
    try {
      await editConfig(this.client, "running", this.edit);
      this.left = "all";
    } catch (error) {
      if (error instanceof RpcFailure && this.client.supports("rollback-on-error:1.0")) this.left = "nothing";
      throw error;
    }
  }

  finish(): Promise<void> {
    return saveStartup(this.client, this.edit);
  }

  revoke() {
    return Promise.resolve(this.left);
  }
}

/** RFC 6241 Appendix E. The lock is held from the start to the end. */
class CandidateEdit implements PreparedEdit {
  private stage: "loaded" | "unconfirmed" | "committed" = "loaded";

  private constructor(
    private readonly client: NetconfClient,
    private readonly edit: DeviceEdit,
    private readonly confirms: boolean,
  ) {}

  static async load(client: NetconfClient, edit: DeviceEdit, revocable: boolean): Promise<CandidateEdit> {
    const prepared = new CandidateEdit(client, edit, revocable && client.supports("confirmed-commit:1.1"));
    try {
      // Where running can be edited too, the candidate may be a stale copy of it.
      if (client.supports("writable-running:1.0")) await client.request(bare("discard-changes"));
      await editConfig(client, "candidate", edit);
      // Without a confirmed commit, only this spares the devices a change that must be taken back by its inverse.
      // With one, we must not: after <validate>, netconfd 2.13 answers <commit> with <ok/> and commits nothing.
      if (revocable && !prepared.confirms && client.supports("validate:1.1")) {
        await requestAbout(edit, client, (out) =>
          writeDatastore(out.open("validate"), "source", "candidate").close(),
        );
      }
      return prepared;
    } catch (error) {
      await prepared.revoke();
      throw error;
    }
  }

  async apply(): Promise<void> {
    await requestAbout(this.edit, this.client, (out) => {
      out.open("commit");
      if (this.confirms) out.leaf("confirmed").leaf("confirm-timeout", String(CONFIRM_TIMEOUT_SECONDS));
      out.close();
    });
    this.stage = this.confirms ? "unconfirmed" : "committed";
  }

  async finish(): Promise<void> {
    await this.orEndSession(async () => {
      if (this.stage === "unconfirmed") await this.client.request(bare("commit"));
      await this.client.request(onTarget("unlock", "candidate"));
    });
    await saveStartup(this.client, this.edit);
  }

  async revoke() {
    try {
      await this.orEndSession(async () => {
        if (this.stage === "unconfirmed") await this.client.request(bare("cancel-commit"));
        await this.client.request(bare("discard-changes"));
        await this.client.request(onTarget("unlock", "candidate"));
      });
      return this.stage === "committed" ? "all" : "nothing";
    } catch {
      return "unknown";
    }
  }

  /** The end of the session is the one sure way to leave no lock and no unconfirmed commit behind. */
  private async orEndSession(steps: () => Promise<void>): Promise<void> {
    try {
      await steps();
    } catch (error) {
      if (!(error instanceof RpcFailure)) throw error;
      const reason = `the device did not let go of its candidate: ${error.message}`;
      this.client.abort(reason);
      throw new LinkError(reason);
    }
  }
}

function editConfig(client: NetconfClient, target: Datastore, edit: DeviceEdit): Promise<void> {
  return requestAbout(edit, client, (out) => writeEditConfig(out, client, target, edit));
}

function* writeEditConfig(out: XmlWriter, client: NetconfClient, target: Datastore, edit: DeviceEdit): Work {
  writeDatastore(out.open("edit-config"), "target", target);
  if ("config" in edit && edit.defaultOperation !== "merge")
    out.leaf("default-operation", edit.defaultOperation);
  if (client.supports("rollback-on-error:1.0")) out.leaf("error-option", "rollback-on-error");
  out.open("config");
  // "remove" came with base:1.1 (RFC 6241 Appendix F).
  if ("differences" in edit)
    yield* writeEdit(out, edit.differences, client.supports(BASE_1_1) ? "remove" : "delete");
  else for (const element of edit.config) out.element(element);
  out.close().close();
}

async function requestAbout(edit: DeviceEdit, client: NetconfClient, operation: XmlContent): Promise<void> {
  await scrubbing(client.request(operation, edit), () =>
    "differences" in edit
      ? secretsInDifferences(edit.differences)
      : secretsInXml(edit.config, edit.schema.root),
  );
}

/**
 * RFC 6241 §8.7. If the device will not, the edit still holds, and alignment restores it after a reboot.
 * So only an edit that alignment could not restore waits for the answer.
 */
async function saveStartup(client: NetconfClient, edit: DeviceEdit): Promise<void> {
  if (!client.supports("startup:1.0")) return;
  const saved = client.request((out) =>
    writeDatastore(writeDatastore(out.open("copy-config"), "target", "startup"), "source", "running").close(),
  );
  const isRestorable = "differences" in edit && edit.differences.every(deletesNothing);
  if (isRestorable) return void saved.catch(() => undefined);
  await saved.catch((error: unknown) => {
    if (!(error instanceof RpcFailure)) throw error;
  });
}

function deletesNothing({ after, replaces, children }: Difference): boolean {
  return after !== undefined && !replaces && children.every(deletesNothing);
}

function bare(operation: string): XmlContent {
  return (out) => out.leaf(operation);
}

function onTarget(operation: string, datastore: Datastore): XmlContent {
  return (out) => writeDatastore(out.open(operation), "target", datastore).close();
}

export function writeDatastore(out: XmlWriter, role: "source" | "target", datastore: Datastore): XmlWriter {
  return out.open(role).leaf(datastore).close();
}
