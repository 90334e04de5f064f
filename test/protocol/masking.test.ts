import { assert } from "chai";
import { maskedMessage } from "../../src/protocol/masking.js";
import { finish } from "../../src/support/work.js";
import { parseXml } from "../../src/xml/reader.js";
import { NC, plain } from "../support/netconf.js";

const shown = (content) =>
  plain(finish(maskedMessage(parseXml(`<rpc-reply xmlns="${NC}">${content}</rpc-reply>`), undefined)));

describe("masked messages", () => {
  it("hide the values that no schema describes", () => {
    assert.equal(
      shown(`<data><a xmlns="urn:a"><b>key</b></a></data>`),
      "<data><a><b>********</b></a></data>",
    );
    assert.equal(shown(`<data><b>key</b></data>`), "<data><b>********</b></data>");
    assert.equal(shown(`<token>key</token>`), "<token>********</token>");
  });

  it("hide what an error may quote", () => {
    assert.equal(
      shown("<rpc-error><error-tag>in-use</error-tag><error-message>key</error-message></rpc-error>"),
      "<rpc-error><error-tag>in-use</error-tag><error-message>********</error-message></rpc-error>",
    );
  });
});
