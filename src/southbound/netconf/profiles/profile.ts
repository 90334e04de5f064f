import type { LinkProfile } from "../../../fleet/link.js";
import type { XmlElement } from "../../../xml/element.js";

/** How a family of devices differs from the RFCs. What a profile leaves out is as the RFCs say. */
export interface Profile extends LinkProfile {
  /** Matches a capability that only this family's hello has. */
  readonly hello?: RegExp;
  /** What to ask for over SSH if the subsystem "netconf" is refused. */
  readonly sshFallback?: { readonly subsystem: string } | { readonly command: string };

  /** Edits go through the candidate, whatever the hello says of running. With "preferred", unless it cannot be locked. */
  readonly candidate?: "only" | "preferred";
  /** How long a commit may stay silent, as a multiple of --device-timeout. */
  readonly commitPatience?: number;
  /** How long a lock that is denied is asked for again. */
  readonly lockPatienceMs?: number;
  /** An rpc that saves running for the next boot. It is used if the hello has its module, and not :startup. */
  readonly save?: XmlElement;

  /** Messages of errors that a reply has in some other form than <rpc-error>. */
  errorsIn?(reply: XmlElement): string[];
  /** Whether a reply to a write that has neither <ok/> nor an error says that the write succeeded. */
  meansSuccess?(reply: XmlElement): boolean;
  /** Mends a malformed message. */
  mend?(text: string): string;
  /** A subtree filter that is read at each alignment, for `faultIn` to judge. */
  readonly probe?: XmlElement;
  /** Why the top-level elements of a reply cannot be compared with YANG data, and what to do about it. */
  faultIn?(data: readonly XmlElement[]): string | undefined;
}
