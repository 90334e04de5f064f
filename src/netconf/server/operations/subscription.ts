import { eventFilter } from "../../../core/events/event-filter.js";
import { DEFAULT_STREAM, instantOf } from "../../../core/events/event.js";
import { refusal } from "../../../data/rpc-error.js";
import { parseFilter } from "../../../protocol/filter.js";
import { invalidParameter, Parameters, protocolError } from "../../../protocol/parameters.js";
import { OK } from "../../../protocol/rpc.js";
import type { SessionHandler } from "./context.js";

/** RFC 5277 §2.1.1. */
export const createSubscription: SessionHandler = async (session, operation, principal, { core }) => {
  // §6.5.
  if (session.subscription?.isActive)
    throw refusal("operation-failed", "this session already has a subscription", "protocol");
  // RFC 8640 §3.
  if (session.dynamicSubscriptions > 0)
    throw refusal("operation-not-supported", "this session uses <establish-subscription>", "protocol");
  const parameters = new Parameters(operation, ["stream", "filter", "startTime", "stopTime"]);
  const streams = core.events.streams.map(({ name }) => name);
  const stream = parameters.oneOf("stream", streams) ?? DEFAULT_STREAM;
  const given = parameters.optional("filter");
  const filter = given && eventFilter(parseFilter(given));
  const [start, stop] = [timeIn(parameters, "startTime"), timeIn(parameters, "stopTime")];
  if (start === undefined && stop !== undefined)
    throw protocolError("missing-element", "startTime", "<stopTime> needs <startTime>");
  if (start !== undefined && start > Date.now())
    throw protocolError("bad-element", "startTime", "<startTime> is in the future");
  if (start !== undefined && stop !== undefined && stop < start)
    throw protocolError("bad-element", "stopTime", "<stopTime> is earlier than <startTime>");

  const subscription = await core.subscribe(
    principal,
    { stream, filter, start, stop },
    {
      send: ({ notification }) => session.notify((out) => out.markup(notification)),
      drop: (why) => session.abort({ reason: "other" }, why),
      ended: session.ended,
    },
  );
  session.subscription = subscription;
  session.afterReply(() => void subscription.run());
  return OK;
};

function timeIn(parameters: Parameters, name: string): number | undefined {
  const text = parameters.text(name);
  const instant = text === undefined ? undefined : instantOf(text);
  if (text !== undefined && instant === undefined)
    throw invalidParameter(name, text, "a time such as 2026-01-31T12:00:00Z");
  return instant;
}
