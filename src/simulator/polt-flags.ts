/** The flags by which the pOLT simulator's commands give an ONU's presence. */
import { refusal } from "../data/rpc-error.js";

const FLAGS = ["expected", "present", "in_o5", "activation_failed"];
export const IN_SERVICE = "expected+present+in_o5";

/** An identity of bbf-xpon-onu-types. Issue 1 of TR-385 has fewer of them. */
export function presenceState(flags: string, isIssue1: boolean): string {
  const given = flags.split("+").filter((flag) => flag !== "" && flag !== "none");
  const stray = given.find((flag) => !FLAGS.includes(flag));
  if (stray !== undefined)
    throw refusal("invalid-value", `"${stray}" is no flag; join any of ${FLAGS.join(", ")} with +`);
  const [expected, present, inO5, failed] = FLAGS.map((flag) => given.includes(flag));
  if (!present) return `onu-not-present-${expected ? "with" : "without"}-v-ani`;
  if (expected && inO5 && !failed) return "onu-present-and-on-intended-channel-termination";
  if (isIssue1) return `onu-present-and-${expected ? "in-discovery" : "unexpected"}`;
  if (failed) return `onu-present-and-${expected ? "" : "no-"}v-ani-known-and-o5-failed`;
  if (expected) return "onu-present-and-v-ani-known-but-intended-ct-unknown";
  return `onu-present-and-no-v-ani-known-and-${inO5 ? "in-o5" : "unclaimed"}`;
}
