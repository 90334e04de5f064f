import type { Difference } from "../data/diff.js";
import type { XmlElement } from "../xml/element.js";
import type { Schema } from "../yang/schema.js";

/**
 * A live way to one device, of whichever connection model. A call throws RpcFailure if the device refuses,
 * and LinkError if it may or may not have heard.
 */
export interface DeviceLink {
  readonly capabilities: readonly string[];
  /** Whether an edit that the device refuses is sure to leave nothing behind. */
  readonly isAtomic: boolean;
  /** Tells why the link ended. It never rejects. */
  readonly closed: Promise<string>;
  /** The top-level elements that a subtree filter selects, or all of them. */
  read(
    what: "configuration" | "state",
    filter: readonly XmlElement[] | undefined,
  ): Promise<readonly XmlElement[]>;
  edit(differences: readonly Difference[], schema: Schema): Promise<void>;
  close(reason: string): void;
}

export type Dial = (signal: AbortSignal) => Promise<DeviceLink>;
