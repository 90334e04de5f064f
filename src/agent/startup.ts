import { RpcFailure } from "../data/rpc-error.js";
import type { DeviceLink, LinkUser } from "./link.js";
import { isRefusedWith } from "./netconf-session.js";
import type { Outbox } from "./outbox.js";

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 300_000;

/**
 * RFC 6241 §8.7: has a device save what it was sent, for its next boot. Until it has, the outbox keeps the
 * edits, so that an alignment can make them again after a reboot.
 */
export class StartupSaver {
  private failures = 0;

  constructor(
    private readonly link: DeviceLink,
    private readonly outbox: Outbox,
    private readonly warn: LinkUser["warn"],
    /** Calls `save` after a delay, while nothing else is being sent. */
    private readonly retryAfter: (delayMs: number) => void,
  ) {}

  /** A refusal is shown and tried again. It throws only if the link ends. */
  async save(): Promise<void> {
    const { link, outbox } = this;
    const { save } = link;
    if (save) outbox.noteUnsaved();
    else if (!outbox.isUnsaved) return;
    const saved = outbox.saving();
    try {
      await save?.();
      saved();
      this.failures = 0;
      this.warn("startup", undefined);
    } catch (error) {
      if (!(error instanceof RpcFailure)) throw error;
      this.warn("startup", `it has not saved its configuration for the next boot: ${error.message}`);
      // It never will, so there is nothing to wait for.
      if (isRefusedWith(error, "operation-not-supported")) saved();
      else this.retryAfter(Math.min(FIRST_RETRY_MS * 2 ** this.failures++, LONGEST_RETRY_MS));
    }
  }
}
