/** RFC 8640 §7 and RFC 8650 §3.3: the identity of an error is its error-app-tag, and decides its error-tag. */
import { RpcFailure } from "../../data/rpc-error.js";
import { SUBSCRIBED_NOTIFICATIONS, YANG_PUSH } from "../../protocol/namespaces.js";
import { element, type XmlElement } from "../../xml/element.js";

export const SN = "ietf-subscribed-notifications";
export const YP = "ietf-yang-push";

const ERRORS = {
  "encoding-unsupported": [SN, "invalid-value"],
  "filter-unsupported": [SN, "invalid-value"],
  "insufficient-resources": [SN, "resource-denied"],
  "no-such-subscription": [SN, "invalid-value"],
  "replay-unsupported": [SN, "operation-not-supported"],
  "datastore-not-subscribable": [YP, "invalid-value"],
  "no-such-subscription-resync": [YP, "invalid-value"],
  "on-change-unsupported": [YP, "operation-not-supported"],
  "on-change-sync-unsupported": [YP, "operation-not-supported"],
  "period-unsupported": [YP, "invalid-value"],
} as const;

export function subscriptionError(
  identity: keyof typeof ERRORS,
  message: string,
  info?: XmlElement,
): RpcFailure {
  const [module, tag] = ERRORS[identity];
  const appTag = `${module}:${identity}`;
  return new RpcFailure({ type: "application", tag, appTag, message, info: info && [info] });
}

/** The error-info that tells what would be accepted. It has no `reason`, which the error-app-tag gives. */
export function hint(rpc: string, target: "stream" | "datastore", name: string, value: string): XmlElement {
  const namespace = target === "stream" ? SUBSCRIBED_NOTIFICATIONS : YANG_PUSH;
  return element(namespace, `${rpc}-${target}-error-info`, [element(namespace, name, value)]);
}
