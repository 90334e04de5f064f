/** The requests that apply an edit to a NETCONF device, chosen by its capabilities and profile. */
import { isRefusedWith, refusal, RpcFailure } from "../../data/rpc-error.js";
import type { DeviceEdit, PreparedEdit } from "../../fleet/link.js";
import { LinkError } from "../../netconf/client/client.js";
import { UnclearReply } from "../../netconf/client/replies.js";
import type { XmlContent } from "../../xml/writer.js";
import { EditConfig } from "./edit-config.js";
import { writeDatastore, type Datastore, type NetconfSession } from "./session.js";

type Left = Awaited<ReturnType<PreparedEdit["revoke"]>>;

/**
 * Far longer than the other devices of a transaction may take. If the session ends, the device rolls back at
 * once anyway.
 */
const CONFIRM_TIMEOUT_SECONDS = 3600;

/**
 * Prefers a single edit of running. The candidate is used if the device or its profile requires it, or if the
 * edit may be revoked.
 */
export async function prepareEdit(
  session: NetconfSession,
  edit: DeviceEdit,
  revocable: boolean,
): Promise<PreparedEdit> {
  const content = new EditConfig(session, edit);
  const { candidate } = session.profile;
  const hasCandidate = session.supports("candidate:1.0");
  const writable = session.supports("writable-running:1.0") && !(hasCandidate && candidate === "only");
  const needsCandidate = !writable || candidate !== undefined;
  if (hasCandidate && (revocable || needsCandidate)) {
    const lock = onTarget("lock", "candidate");
    try {
      await (needsCandidate ? session.writeWhenFree(lock) : session.write(lock));
    } catch (error) {
      const isBusy = needsCandidate && isRefusedWith(error, "lock-denied", "in-use");
      if (writable && !isBusy && error instanceof RpcFailure) return new RunningEdit(session, content);
      throw error;
    }
    return CandidateEdit.load(session, content, revocable, writable);
  }
  if (!writable)
    throw refusal("operation-not-supported", "the device offers neither :writable-running nor :candidate");
  return new RunningEdit(session, content);
}

/** Undefined for a device that keeps running over a reboot, as far as it tells (RFC 6241 §8.7). */
export function saveRequestOf(session: NetconfSession): XmlContent | undefined {
  const { save } = session.profile;
  if (!session.supports("startup:1.0"))
    return save && session.supports(save.namespace) ? (out) => out.element(save) : undefined;
  return (out) =>
    writeDatastore(writeDatastore(out.open("copy-config"), "target", "startup"), "source", "running").close();
}

class RunningEdit implements PreparedEdit {
  private readonly isAtomic: boolean;
  private left: Left = "nothing";

  constructor(
    session: NetconfSession,
    private readonly content: EditConfig,
  ) {
    this.isAtomic = session.supports("rollback-on-error:1.0");
  }

  async apply(): Promise<void> {
    this.left = "unknown";
    try {
      await this.content.sendTo("running");
      this.left = "all";
    } catch (error) {
      if (isClearRefusal(error) && (this.isAtomic || isRefusedWith(error, "lock-denied", "in-use")))
        this.left = "nothing";
      throw error;
    }
  }

  async finish(): Promise<void> {
    const rest = await this.content.rest();
    if (rest) await rest.sendTo("running");
  }

  revoke(): Promise<Left> {
    return Promise.resolve(this.left);
  }
}

/** RFC 6241 Appendix E. The lock is held from the start to the end. */
class CandidateEdit implements PreparedEdit {
  /** It is made by a confirmed commit. */
  readonly isCancellable: boolean;
  private isUnconfirmed = false;
  /** How much of the edit would stay on the device if the session ended now. */
  private left: Left = "nothing";

  private constructor(
    private readonly session: NetconfSession,
    private readonly content: EditConfig,
    revocable: boolean,
  ) {
    this.isCancellable = revocable && session.supports("confirmed-commit:1.1");
  }

  /** Call with the lock held. Where running can be edited too, the candidate `mayBeStale`. */
  static async load(
    session: NetconfSession,
    content: EditConfig,
    revocable: boolean,
    mayBeStale: boolean,
  ): Promise<CandidateEdit> {
    const prepared = new CandidateEdit(session, content, revocable);
    try {
      if (mayBeStale) await session.write(bare("discard-changes"));
      await content.sendTo("candidate");
      // Without a confirmed commit, only <validate> catches a bad edit before other devices commit and have
      // to be undone. With one, it is skipped: after <validate>, netconfd 2.13 answers <commit> with <ok/>
      // and commits nothing.
      if (revocable && !prepared.isCancellable && session.supports("validate:1.1", "validate:1.0"))
        await content.ask((out) => writeDatastore(out.open("validate"), "source", "candidate").close());
      return prepared;
    } catch (error) {
      await prepared.revoke();
      throw error;
    }
  }

  async apply(): Promise<void> {
    const { isCancellable: confirms } = this;
    try {
      await this.content.ask((out) => {
        out.open("commit");
        if (confirms) out.leaf("confirmed").leaf("confirm-timeout", String(CONFIRM_TIMEOUT_SECONDS));
        out.close();
      });
    } catch (error) {
      if (isClearRefusal(error)) throw error;
      // RFC 6241 §8.4.1: a confirmed commit is taken back if it is cancelled or its session ends.
      if (confirms) this.isUnconfirmed = true;
      else this.left = "unknown";
      throw error;
    }
    if (confirms) this.isUnconfirmed = true;
    else this.left = "all";
  }

  async finish(): Promise<void> {
    const { session, content } = this;
    if (this.isUnconfirmed) await this.orEndSession(() => content.ask(bare("commit")));
    this.isUnconfirmed = false;
    try {
      const rest = await content.rest();
      await rest?.sendTo("candidate");
      await rest?.ask(bare("commit"));
    } catch (error) {
      await this.revoke();
      throw error;
    }
    await this.orEndSession(() => session.write(onTarget("unlock", "candidate")));
  }

  async revoke(): Promise<Left> {
    const { session } = this;
    await this.orEndSession(async () => {
      if (this.isUnconfirmed) await session.write(bare("cancel-commit"), { isSlow: true });
      await session.write(bare("discard-changes"));
      await session.write(onTarget("unlock", "candidate"));
    }).catch(() => undefined);
    return this.left;
  }

  /** The end of the session is the one sure way to leave no lock and no unconfirmed commit behind. */
  private async orEndSession(steps: () => Promise<void>): Promise<void> {
    try {
      await steps();
    } catch (error) {
      if (!(error instanceof RpcFailure)) throw error;
      const reason = `the device did not let go of its candidate: ${error.message}`;
      this.session.client.abort(reason);
      throw new LinkError(reason);
    }
  }
}

function isClearRefusal(error: unknown): boolean {
  return error instanceof RpcFailure && !(error instanceof UnclearReply);
}

function bare(operation: string): XmlContent {
  return (out) => out.leaf(operation);
}

function onTarget(operation: string, datastore: Datastore): XmlContent {
  return (out) => writeDatastore(out.open(operation), "target", datastore).close();
}
