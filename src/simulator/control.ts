/** The rpcs of trunkline-simulator, each carried out by a method of the device. */
import { unknownOperation } from "../core/core.js";
import { decodeOperation } from "../data/operation.js";
import { textAt } from "../data/plain.js";
import { Branch } from "../data/tree.js";
import { validateOperation } from "../data/validation/validate.js";
import type { Session } from "../netconf/server/session.js";
import { SIMULATOR } from "../protocol/namespaces.js";
import { OK } from "../protocol/rpc.js";
import { finish } from "../support/work.js";
import { childOf, type XmlElement } from "../xml/element.js";
import type { XmlContent } from "../xml/writer.js";
import type { Schema } from "../yang/schema.js";
import type { SimulatedDevice } from "./device.js";
import type { OnuCommand } from "./polt.js";
import { operationNamed } from "./replies.js";
import type { RecordedRequest } from "./requests.js";

interface Input {
  readonly session: Session;
  readonly content: readonly XmlElement[];
  readonly text: (leaf: string) => string | undefined;
}

const scope = ({ text }: Input) => ({
  operation: text("operation"),
  times: Number(text("times")) || undefined,
});

const onu = ({ text }: Input): OnuCommand => ({
  channelTermination: text("channel-termination") ?? "",
  serialNumber: text("serial-number") ?? "",
  onuId: text("onu-id") === undefined ? undefined : Number(text("onu-id")),
  flags: text("flags"),
  registrationId: text("registration-id"),
  loid: text("loid"),
  vAni: text("v-ani"),
  managementState: text("management-state"),
});

const COMMANDS: Readonly<Record<string, (device: SimulatedDevice, input: Input) => void | Promise<void>>> = {
  sync: (device) => device.sync(),
  notify: (device, { content, text }) => device.notify(content, { eventTime: text("event-time") }),
  "set-reply": (device, { content }) => device.reply(content),
  "clear-replies": (device) => device.clearReplies(),
  refuse: (device, input) =>
    device.refuse({ ...scope(input), tag: input.text("error-tag"), message: input.text("error-message") }),
  delay: (device, input) => device.delay(Number(input.text("milliseconds")), scope(input)),
  silence: (device, input) => device.silence(scope(input)),
  drop: (device, { session }) => device.drop({ answering: session }),
  "drop-at-edit": (device, input) =>
    device.dropAtEdit(input.text("when") === "after" ? "after" : "before", scope(input)),
  "clear-faults": (device) => device.clearFaults(),
  reboot: (device, { session, text }) =>
    device.reboot({ empty: text("empty") !== undefined, answering: session }),
  "add-onu": ({ polt }, input) => polt.addOnu(onu(input)),
  "remove-onu": ({ polt }, input) => polt.removeOnu(onu(input)),
  "set-alarm": ({ polt }, { text }) =>
    polt.alarm({
      resource: text("resource") ?? "",
      type: text("type") ?? "",
      qualifier: text("qualifier"),
      severity: text("severity"),
      text: text("text"),
    }),
  "clear-requests": (device) => device.clearRequests(),
};

export async function control(
  device: SimulatedDevice,
  schema: Schema,
  operation: XmlElement,
  session: Session,
): Promise<XmlContent> {
  if (!operationNamed(schema.root, operation)) throw unknownOperation(operation);
  const { parameters } = finish(decodeOperation(schema, [operation], "input"));
  finish(validateOperation(parameters, [], new Branch(schema.root)));
  if (operation.name === "get-requests") return requestsOutput(device.requests);
  const content = childOf(operation, "content")?.children ?? [];
  await COMMANDS[operation.name]?.(device, { session, content, text: (leaf) => textAt(parameters, leaf) });
  return OK;
}

function requestsOutput(requests: readonly RecordedRequest[]): XmlContent {
  if (requests.length === 0) return OK;
  return (out) => {
    for (const { operation, sessionId, username, xml } of requests) {
      out
        .open("request", SIMULATOR)
        .leaf("operation", operation)
        .leaf("session-id", String(sessionId))
        .leaf("username", username);
      if (xml !== undefined) out.leaf("xml", xml);
      out.close();
    }
  };
}
