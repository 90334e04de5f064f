/** How a tolerant compilation works around a fault. Each text is appended to the warning. */

/** The rule that is broken has no bearing on data. */
export const ACCEPTED = "it is taken as written";
export const IGNORED = "the statement is ignored";
export const UNCHECKED = "that check is left to the device";
