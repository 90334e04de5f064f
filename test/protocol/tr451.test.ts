import { assert } from "chai";
import { loadCodec } from "../../src/protocol/tr451.js";

describe("the messages of TR-451", () => {
  it("encodes a hello to the bytes that BBF's vOMCI function 6.0.0 accepted", async () => {
    const codec = await loadCodec();
    const hello = {
      header: {
        msgId: "11",
        senderName: "vOLTMF",
        recipientName: "bbf-vomci",
        objectType: 1,
        objectName: "bbf-vomci",
      },
      body: { request: { hello: { serviceEndpointName: "vOLTMF_Kafka_1" } } },
    };
    const wire =
      "0a240a0231311206764f4c544d461a096262662d766f6d636920012a096262662d766f6d636912140a1212100a0e764f4c544d465f4b61666b615f31";
    assert.equal(codec.encode(hello).toString("hex"), wire);
    assert.deepEqual(codec.decode(Buffer.from(wire, "hex")), hello);
  });
});
