import { assert } from "chai";
import { readRpcError, writeRpcError } from "../../src/protocol/errors.js";
import { childOf } from "../../src/xml/element.js";
import { parseXml } from "../../src/xml/reader.js";
import { xmlText } from "../../src/xml/writer.js";
import { formatPath } from "../../src/yang/instance-path.js";
import { NC } from "../support/wire.js";
import { schemaOf } from "../support/yang.js";

const YANG = "urn:ietf:params:xml:ns:yang:1";

describe("rpc-error, RFC 6241 §4.3", () => {
  let schema, mtu;
  before(() => {
    schema = schemaOf(
      `module top { namespace "urn:top"; prefix t;
        container top { list interface { key name; leaf name { type string; } } } }`,
      `module more { namespace "urn:more"; prefix t; import top { prefix top; }
        augment /top:top/top:interface { leaf mtu { type uint16; } } }`,
    );
    const top = schema.root.dataChildren[0];
    const [list] = top.dataChildren;
    mtu = [{ node: top }, { node: list, keys: ["a<b"] }, { node: list.dataChildren[1] }];
  });
  const MTU = "/top:top/interface[name='a<b']/more:mtu";

  const write = (error) => xmlText((out) => writeRpcError(out, error));
  const read = (content, withSchema = true) => {
    const prefixes = `xmlns:nc="${NC}" xmlns:a="urn:top" xmlns:b="urn:more"`;
    const reply = parseXml(
      `<rpc-reply xmlns="${NC}" ${prefixes}><rpc-error>${content}</rpc-error></rpc-reply>`,
    );
    return readRpcError(reply.children[0], withSchema ? schema : undefined);
  };

  it("writes the elements in order, with the path's prefixes declared on it", () => {
    const error = {
      type: "rpc",
      tag: "bad-element",
      badElement: "mtu",
      appTag: "x",
      message: "no",
      path: mtu,
    };
    assert.equal(
      write(error),
      `<rpc-error xmlns="${NC}"><error-type>rpc</error-type><error-tag>bad-element</error-tag>` +
        "<error-severity>error</error-severity><error-app-tag>x</error-app-tag>" +
        `<error-path xmlns:t="urn:top" xmlns:t2="urn:more">/t:top/t:interface[t:name='a&lt;b']/t2:mtu</error-path>` +
        '<error-message xml:lang="en">no</error-message>' +
        "<error-info><bad-element>mtu</bad-element></error-info></rpc-error>",
    );
  });

  const details = [
    [{ tag: "in-use", severity: "warning" }, undefined],
    [{ tag: "bad-attribute", badAttribute: "a", badElement: "e" }, ["bad-attribute a", "bad-element e"]],
    [
      { tag: "unknown-namespace", badElement: "e", badNamespace: "urn:x" },
      ["bad-element e", "bad-namespace urn:x"],
    ],
    [{ tag: "lock-denied", sessionId: 0 }, ["session-id 0"]],
    [{ tag: "data-missing", appTag: "missing-choice", missingChoice: "c" }, ["missing-choice c"], YANG],
  ];
  for (const [fields, want, namespace = NC] of details) {
    it(`writes and reads the details of ${fields.tag}`, () => {
      const error = { type: "protocol", message: "no", ...fields };
      const written = parseXml(write(error));
      const info = childOf(written, "error-info")?.children;
      assert.deepEqual(
        info?.map(({ name, text }) => `${name} ${text}`),
        want,
      );
      for (const each of info ?? []) assert.equal(each.namespace, namespace);
      assert.deepEqual(readRpcError(written), error);
    });
  }

  it("writes and reads non-unique, RFC 7950 §15.1", () => {
    const written = parseXml(
      write({ type: "rpc", tag: "operation-failed", message: "no", nonUnique: [mtu, mtu] }),
    );
    assert.equal(childOf(childOf(written, "error-info"), "non-unique", YANG).scope.t2, "urn:more");
    assert.deepEqual(readRpcError(written, schema).nonUnique.map(formatPath), [MTU, MTU]);
    assert.lengthOf(readRpcError(written).info, 2);
  });

  const data = "/a:top/a:interface[a:name='a&lt;b']/b:mtu";
  const paths = [
    [`\n  ${data}\n`, MTU],
    [`/nc:rpc/nc:edit-config/nc:config${data}`, MTU],
    [`/rpc/copy-config/source/config${data}`, MTU],
    ["/top:top/interface[name='a&lt;b']/more:mtu", MTU],
    ["/nc:rpc/nc:edit-config/nc:config", undefined],
    ["/a:top/a:nothing", undefined, "no (at /a:top/a:nothing)"],
    ["/nc:rpc/nc:lock/nc:target", undefined, "no (at /nc:rpc/nc:lock/nc:target)"],
  ];
  for (const [text, want, message = "no"] of paths) {
    it(`reads the path ${text.trim()}`, () => {
      const error = read(`<error-path>${text}</error-path><error-message>no</error-message>`);
      assert.deepEqual([error.path && formatPath(error.path), error.message], [want, message]);
    });
  }

  it("keeps a path in the message if there is no schema", () => {
    const error = read("<error-tag>data-exists</error-tag><error-path>/a:top</error-path>", false);
    assert.equal(error.message, "data-exists (at /a:top)");
  });

  it("makes sense of an unknown tag, and of nothing at all", () => {
    const failed = { type: "application", tag: "operation-failed" };
    assert.deepEqual(read(""), { ...failed, message: "operation-failed" });
    const odd = "<error-type>app</error-type><error-tag>oops</error-tag><error-message>no</error-message>";
    assert.deepEqual(read(odd), { ...failed, message: "no (error-tag oops)" });
  });

  it("passes on error-info that it does not know", () => {
    const info = '<bad-element>a:mtu</bad-element><number xmlns="urn:vendor">b:seven</number>';
    const error = read(`<error-tag>unknown-element</error-tag><error-info>${info}</error-info>`);
    const [badElement, number] = childOf(parseXml(write(error)), "error-info").children;
    assert.equal(badElement.text, "mtu");
    assert.deepEqual([number.namespace, number.text, number.scope.b], ["urn:vendor", "b:seven", "urn:more"]);
  });
});
