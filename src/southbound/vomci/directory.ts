import type { Plain } from "../../data/plain.js";
import type { Stop } from "../../fleet/link.js";

/** Where an ONU is. */
export interface Attachment {
  readonly olt: string;
  readonly channelTermination: string;
  readonly onuId: number | undefined;
}

/** Where an ONU can be managed through vOMCI, or else the reason why it cannot. */
export type Reachability = { readonly attachment: Attachment } | { readonly reason: string };

/** What ONU management and the vOLTMF tell each other. An ONU is named as its device is. */
export interface OnuDirectory {
  /** Calls the listener asynchronously with the current reachability, and again at each change. */
  watch(onu: string, listener: (reachability: Reachability) => void): Stop;
  /** `hardware` is what the ONU reported, as the content of onu-state-info. */
  discovered(onu: string, result: "successful" | "failed-connectivity", hardware?: Plain): void;
  count(onu: string, counter: "in-messages" | "out-messages" | "messages-errors"): void;
}
