import { assert } from "chai";
import { BBF_VENDOR, loadCodec } from "../../src/protocol/tr451.js";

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

  it("reads the vendor in the hello that BBF's vOMCI function 6.0.0 answered with", async () => {
    const wire =
      "0a320a103137393831323838363135363930303112096262662d766f6d63691a06764f4c544d4620012a096262662d766f6d6369124c124a1a480a06766f6c746d66123e0a190a10736f6674776172652d76657273696f6e1205352e302e300a1e0a0b76656e646f722d6e616d65120f42726f616462616e6420466f72756d120101";
    const { body } = (await loadCodec()).decode(Buffer.from(wire, "hex"));
    assert.deepEqual(body.response.hello.functions, [
      { types: { "software-version": "5.0.0", "vendor-name": BBF_VENDOR } },
    ]);
  });
});
