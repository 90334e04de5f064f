/** Each row is what BBF's vOMCI function 6.0.0 does, as seen when it ran or read in its source. */
import { assert } from "chai";
import { startVomciSimulator } from "../../src/index.js";
import { loadCodec } from "../../src/protocol/tr451.js";
import { eventually } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { deferred, MemoryBroker } from "../support/vomci.js";

const bytes = (json) => Buffer.from(JSON.stringify(json));
const listing = (...entries) => ({ "ietf-interfaces:interfaces": { interface: entries } });
const marked = (entry, operation) => ({ ...entry, "@": { "ietf-netconf:operation": operation } });
const processing = (vlan) => ({
  "inline-frame-processing": {
    "ingress-rule": { rule: [{ "flexible-match": {}, "ingress-rewrite": vlan }] },
  },
});
const sub = (name, vlan) => ({
  name,
  type: "bbf-if-type:vlan-sub-interface",
  "subif-lower-layer": { interface: "uni" },
  "ingress-qos-policy-profile": "gold",
  ...processing(vlan),
});
const UNI = { name: "uni", type: "iana-if-type:ethernetCsmacd", "port-layer-if": "port" };
const [A, B] = [sub("a", 1), sub("b", 2)];
const get = (...tops) => ({ getData: { filter: tops.map((top) => bytes({ [top]: {} })) } });
const replace = (...entries) => ({
  replaceConfig: {
    configInst: bytes({ "ietf-hardware:hardware": { component: [] }, ...listing(UNI, ...entries) }),
  },
});
const update = (delta, current = [A, B]) => ({
  updateConfig: {
    instance: { currentConfigInst: bytes(listing(...current)), deltaConfig: bytes(listing(...delta)) },
  },
});
const communication = {
  "managed-onu": [{ name: "ont", "set-onu-communication": { "onu-communication-available": true } }],
};
const COMMUNICATE = {
  action: { inputData: bytes({ "bbf-vomci-function:vomci": { "managed-onus": communication } }) },
};
const TO_FUNCTION = { objectType: 1, objectName: "f" };

describe("sim vomci --quirks", () => {
  const use = resources();
  let vomci, send, replies, work;

  /** The simulator keeps order, so the answer to a hello shows that there is no more to come. */
  async function ask(request, header) {
    const msgId = send(request, header);
    const hello = send({ hello: {} }, TO_FUNCTION);
    await eventually(() => assert.isTrue(replies.has(hello)));
    const reply = replies.get(msgId);
    if (!reply?.body) return reply ? "header" : "silence";
    return Object.values(reply.body.response)[0].status.code ? "error" : "ok";
  }

  beforeEach(async () => {
    const [broker, codec] = [new MemoryBroker(), await loadCodec()];
    [replies, work] = [new Map(), Promise.resolve()];
    const options = { kafkaBroker: "127.0.0.1", openBus: broker.open, quirks: true, onWork: () => work };
    vomci = use.keep(await startVomciSimulator(options), (it) => it.stop());
    await broker.open({ topics: ["vomci1-response"] }, (value) => {
      const message = codec.decode(value);
      replies.set(message.header.msgId, message);
    });
    let count = 0;
    send = (request, more) => {
      const header = {
        msgId: String(++count),
        senderName: "v",
        recipientName: "f",
        objectName: "ont",
        ...more,
      };
      broker.publish("vomci1-request", codec.encode({ header, body: { request } }));
      return header.msgId;
    };
    await ask(COMMUNICATE, TO_FUNCTION);
    await ask(replace(A, B));
  });

  const REMOVE_A = marked({ name: "a" }, "remove");
  const rows = [
    ["a get of ietf-hardware:hardware", get("ietf-hardware:hardware"), "silence"],
    ["a get whose second filter is known", get("x:y", "ietf-alarms:alarms"), "silence"],
    ["a get of ietf-hardware:hardware-state", get("ietf-hardware:hardware-state"), "ok"],
    ["a get for an unknown ONU", get("ietf-alarms:alarms"), "header", undefined, { objectName: "x" }],
    ["a header without a sender", get("ietf-alarms:alarms"), "silence", undefined, { senderName: "" }],
    ["the object type VOLTMF", COMMUNICATE, "silence", undefined, { objectType: 3 }],
    ["an action on an ONU", { action: { inputData: bytes({}) } }, "silence"],
    ["an rpc of the function", { rpc: { inputData: bytes({}) } }, "silence", undefined, TO_FUNCTION],
    ["a change without merge", update([{ name: "b", ...processing(3) }]), "silence"],
    ["a change with its type but without merge", update([sub("b", 3)]), "header"],
    ["a merge of the newest", update([marked({ name: "b", ...processing(3) }, "merge")]), "ok", "a1 b3"],
    ["a merge of an older one", update([marked(sub("a", 3), "merge")]), "header"],
    ["a deletion with nothing marked", update([REMOVE_A]), "silence"],
    ["a deletion of an older one", update([REMOVE_A], [marked(A, "create"), B]), "ok", "a1"],
    [
      "two deletions",
      update([REMOVE_A, marked({ name: "b" }, "remove")], [marked(A, "create"), marked(B, "create")]),
      "silence",
    ],
    ["a UNI without its hardware", update([UNI]), "header"],
    ["a replacement that leaves things out", replace(), "ok"],
    ["the same replacement again", replace(A, B), "error"],
  ];
  for (const [name, request, answer, left = "a1 b2", header] of rows) {
    it(`meets ${name} with ${answer}, and leaves ${left}`, async () => {
      assert.equal(await ask(request, header), answer);
      const { subInterfaces } = vomci.functionNamed("f").onus.get("ont").mib;
      assert.equal(subInterfaces.map((each) => each.name + each.rewrite).join(" "), left);
    });
  }

  it("sends the result of an ONU's first request under the id of its second", async () => {
    const held = deferred();
    work = held.promise;
    const [failing, second] = [send(update([sub("b", 3)])), send(get("ietf-alarms:alarms"))];
    await ask({ action: { inputData: bytes({}) } }, TO_FUNCTION);
    held.resolve();
    await eventually(() => assert.isTrue(replies.has(second)));
    assert.notProperty(replies.get(second), "body");
    assert.isFalse(replies.has(failing));
  });
});
