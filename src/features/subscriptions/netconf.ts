/** RFC 8640: a subscription whose receiver is the session that established it. */
import { notificationXml, type Receiver } from "../../core/events/receiver.js";
import type { Principal } from "../../core/principal.js";
import { textAt } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import type { Session } from "../../netconf/server/session.js";
import { remembered } from "../../support/maps.js";
import { SN, subscriptionError } from "./errors.js";
import type { Publisher } from "./publisher.js";
import type { DynamicSubscription } from "./subscription.js";

const ofSessions = new WeakMap<Session, Set<DynamicSubscription>>();

export async function establishInSession(
  publisher: Publisher,
  parameters: Branch,
  principal: Principal,
  session: Session,
): Promise<DynamicSubscription> {
  // §3.
  if (session.subscription?.isActive)
    throw refusal("operation-not-supported", "this session uses <create-subscription>", "protocol");
  if (textAt(parameters, "encoding") === `${SN}:encode-json`)
    throw subscriptionError("encoding-unsupported", "NETCONF carries only XML");
  const subscription = publisher.establish(parameters, principal);
  const own = remembered(ofSessions, session, () => {
    const all = new Set<DynamicSubscription>();
    // §5.
    void session.ended.then(() => all.forEach((each) => each.end()));
    return all;
  });
  session.dynamicSubscriptions = own.add(subscription).size;
  const receiver: Receiver = {
    // A message that cannot be written has ended the session.
    send: (notification) =>
      session
        .notify(notificationXml(notification))
        .catch((error: unknown) => session.log.error({ err: error }, "a notification was cut short")),
    close() {
      own.delete(subscription);
      session.dynamicSubscriptions = own.size;
    },
  };
  // RFC 8639 §2.4.2: no notification comes before the reply.
  session.afterReply(await publisher.connect(subscription, receiver, principal));
  return subscription;
}
