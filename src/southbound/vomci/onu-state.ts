/** How an ONU's state is asked for, and how BBF's function 6.0.0 reports it (mapper/get_yang_response.py). */
import { isJsonArray, JsonObject, type JsonValue } from "../../data/json.js";
import type { Plain } from "../../data/plain.js";
import { entriesIn, memberNamed, membersOf, textIn, withMembers } from "./payloads.js";

export const ALARMS = "ietf-alarms:alarms";
export const HARDWARE = "ietf-hardware:hardware";
export const INTERFACES_STATE = "ietf-interfaces:interfaces-state";

const STATE_MODULE_HARDWARE = "ietf-hardware-state:hardware";
/** BBF's function knows hardware only by this name, which it had in the drafts of RFC 8348. */
const DRAFT_HARDWARE = "ietf-hardware:hardware-state";

/** The subtrees of a filter that BBF's function reads from the ONU. It ignores whatever is below them. */
export function subtreesIn(filter: JsonValue): string[] {
  return [ALARMS, DRAFT_HARDWARE, INTERFACES_STATE].filter((name) => memberNamed(filter, name));
}

/** BBF's function is silent unless the filter has a subtree that it knows. */
export function answerable(filter: JsonValue): JsonValue {
  const adding = (name: string): JsonValue => withMembers(filter, [[name, new JsonObject([])]]);
  if (memberNamed(filter, "hardware")) return adding(DRAFT_HARDWARE);
  return subtreesIn(filter).length > 0 ? filter : adding(INTERFACES_STATE);
}

/** Moves the reply's data to the nodes that RFC 8348 and RFC 8632 define for it. */
export const standardised = (reply: JsonValue): JsonValue => withSeverities(withAllComponents(reply));

/** The chassis comes in the module ietf-hardware-state, and the software in ietf-hardware. */
function withAllComponents(reply: JsonValue): JsonValue {
  const [state, hardware] = [STATE_MODULE_HARDWARE, HARDWARE].map((name) => memberNamed(reply, name));
  if (!state) return reply;
  const components = new Map<string | undefined, JsonValue>();
  for (const component of [state, hardware].flatMap((each) => entriesIn(each, "component"))) {
    const name = textIn(component, "name");
    components.set(name, withMembers(components.get(name), membersOf(component)));
  }
  const all = withMembers(hardware ?? state, [["component", [...components.values()]]]);
  // BBF's ONU adapters 1.x have the draft's container, and the maker and model are state only there.
  return withMembers(reply, [
    [HARDWARE, all],
    [DRAFT_HARDWARE, memberNamed(reply, DRAFT_HARDWARE) ?? all],
  ]);
}

/** An alarm has its severity and text only in `status-change`, whose first entry is the newest (RFC 8632 §6). */
function withSeverities(reply: JsonValue): JsonValue {
  const alarms = memberNamed(reply, ALARMS);
  const list = memberNamed(alarms, "alarm-list");
  const entries = entriesIn(list, "alarm").map((alarm) => {
    const newest = membersOf(entriesIn(alarm, "status-change")[0]);
    const facts = newest.filter(([name]) => name === "perceived-severity" || name === "alarm-text");
    return withMembers(new JsonObject(facts), membersOf(alarm));
  });
  if (entries.length === 0) return reply;
  return withMembers(reply, [
    [ALARMS, withMembers(alarms, [["alarm-list", withMembers(list, [["alarm", entries]])]])],
  ]);
}

/** The revisions of bbf-software-image-management, which its versions put in different places. */
export function softwareImagesIn(json: JsonValue): Plain[] {
  if (isJsonArray(json)) return json.flatMap(softwareImagesIn);
  const text = (name: string): string | undefined => textIn(json, name);
  const id = text("id");
  if (!text("is-active") || (id !== "0" && id !== "1"))
    return membersOf(json).flatMap(([, value]) => softwareImagesIn(value));
  const flags = ["is-committed", "is-active", "is-valid"].map(
    (name) => [name, /^true$/i.test(text(name) ?? "")] as const,
  );
  return [
    {
      id,
      version: text("version"),
      ...Object.fromEntries(flags),
      "product-code": text("product-code"),
      hash: text("hash"),
    },
  ];
}
