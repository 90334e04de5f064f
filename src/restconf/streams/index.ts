/** RFC 8040 §6 and RFC 8650 §3.4: the resources that are read as server-sent events. */
import { eventFilter, moduleScope } from "../../core/events/event-filter.js";
import { instantOf } from "../../core/events/event.js";
import { xpathFilter } from "../../protocol/filter.js";
import { SUBSCRIBED_NOTIFICATIONS } from "../../protocol/namespaces.js";
import { memoized } from "../../support/maps.js";
import { element } from "../../xml/element.js";
import { httpFailure } from "../errors.js";
import { decoded, type Exchange } from "../exchange.js";
import type { Reply } from "../reply.js";
import type { RestconfScope } from "../scope.js";
import { EVENT_STREAM, EventSource, HEADERS } from "./event-source.js";

const ESTABLISH = element(SUBSCRIBED_NOTIFICATIONS, "establish-subscription");
const MAX_STREAMS_FOR_A_USER = 256;

/** The requests that are reading a stream. */
const readersOf = memoized<RestconfScope, Set<Exchange>>(() => new Set());

/** /restconf/streams/NAME/ENCODING. Undefined once the events have taken over the response. */
export async function serveStream(
  scope: RestconfScope,
  exchange: Exchange,
  [name = "", encoding, ...rest]: readonly string[],
): Promise<Reply | undefined> {
  const { core } = scope;
  const [stream, names] = [decoded(name), core.events.streams.map((each) => each.name)];
  if (!names.includes(stream) || (encoding !== "json" && encoding !== "xml") || rest.length > 0)
    throw httpFailure(404, `a stream is /restconf/streams/NAME/json or /xml, for ${names.join(", ")}`);
  const options = exchange.allow(["GET"]);
  if (options) return options;
  const query = exchange.query(["filter", "start-time", "stop-time"]);
  const xpath = query.get("filter");
  const filter =
    xpath === undefined ? undefined : eventFilter(xpathFilter(xpath, moduleScope(xpath, core.backend)));
  const [start, stop] = [timeIn(query, "start-time"), timeIn(query, "stop-time")];
  // §4.8.7, §4.8.8.
  if (start !== undefined && !core.events.replayTimes)
    throw httpFailure(400, "this server keeps no events for replay");
  if (start !== undefined && start > Date.now()) throw httpFailure(400, '"start-time" is in the future');
  if (stop !== undefined && (start === undefined || stop < start))
    throw httpFailure(400, '"stop-time" needs an earlier "start-time"');
  assertAcceptsEvents(exchange);
  if (exchange.method === "HEAD") return { status: 200, headers: HEADERS };

  const [readers, { username }] = [readersOf(scope), exchange.principal];
  if (
    [...readers].filter(({ principal }) => principal.username === username).length >= MAX_STREAMS_FOR_A_USER
  )
    throw httpFailure(429, `a user may read ${MAX_STREAMS_FOR_A_USER} streams at a time`);
  const source = new EventSource(scope, exchange, encoding);
  readers.add(exchange);
  void source.ended.then(() => readers.delete(exchange));
  const subscription = await core.subscribe(
    exchange.principal,
    { stream, filter, start, stop },
    {
      send: (event) => source.send(event),
      drop(why) {
        core.log.warn({ user: username }, `ending an event stream: ${why}`);
        exchange.response.destroy();
      },
      ended: source.ended,
    },
  );
  source.open();
  void subscription.run().then(() => source.close());
  return undefined;
}

/** The `uri` of a dynamic subscription, which ends with this request. */
export async function serveSubscription(
  scope: RestconfScope,
  exchange: Exchange,
  segments: readonly string[],
): Promise<Reply | undefined> {
  const subscription = scope.subscriptions.find(segments.join("/"), exchange.principal);
  if (!subscription) throw httpFailure(404, "there is no such subscription, or it is another's");
  const options = exchange.allow(["GET"]);
  if (options) return options;
  exchange.query([]);
  assertAcceptsEvents(exchange);
  if (exchange.method === "HEAD") return { status: 200, headers: HEADERS };

  const source = new EventSource(scope, exchange, subscription.encoding);
  const start = await scope.core.admit(exchange.principal, ESTABLISH, (principal) =>
    subscription.connect(source, principal),
  );
  void source.ended.then(() => subscription.end());
  source.open();
  start();
  return undefined;
}

/** §6.3. */
function assertAcceptsEvents(exchange: Exchange): void {
  if (!/(^|,)\s*(text\/event-stream|text\/\*|\*\/\*)/i.test(exchange.header("accept") ?? "*/*"))
    throw httpFailure(406, `events are sent as ${EVENT_STREAM}`);
}

function timeIn(query: ReadonlyMap<string, string>, name: string): number | undefined {
  const text = query.get(name);
  const instant = text === undefined ? undefined : instantOf(text);
  if (text !== undefined && instant === undefined)
    throw httpFailure(400, `"${name}" must be a time such as 2026-01-31T12:00:00Z, not "${text}"`);
  return instant;
}
