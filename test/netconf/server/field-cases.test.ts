/** Faults that users of other NETCONF servers have met. */
import { assert } from "chai";
import { parseXml } from "../../../src/xml/reader.js";
import { ethernet, interfaces, system, vlan } from "../../support/lab.js";
import {
  device,
  devices,
  find,
  management,
  mounted,
  NC,
  plain,
  refused,
  untilAligned,
} from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { base, dial, hello, MARK, readAll } from "../../support/wire.js";

const LAB = "urn:trunkline:yang:lab";

/** Sends an operation exactly as it is written, in an <rpc> with these declarations. */
async function sendVerbatim(port, declarations, operation) {
  const connection = await dial({ port }, { password: "admin" });
  const rpc = (content) => `<rpc xmlns="${NC}" ${declarations} message-id="1">${content}</rpc>${MARK}`;
  await connection.write(Buffer.from(hello([base("1.0")]) + rpc(operation) + rpc("<close-session/>")));
  const [, reply] = String(await readAll(connection)).split(MARK);
  connection.close();
  assert.equal(plain(parseXml(reply)), "<ok/>");
}

/** An element's content with a prefix on every name and identity, and the declarations of those prefixes. */
function hoisted(parent) {
  const prefixes = new Map();
  const prefixOf = (uri) => prefixes.get(uri) ?? prefixes.set(uri, `ns${prefixes.size}`).get(uri);
  const write = ({ namespace, name, text, scope, children }) => {
    const tag = `${prefixOf(namespace)}:${name}`;
    const value = text.replace(/^([\w-]+):/, (all, prefix) =>
      scope[prefix] ? `${prefixOf(scope[prefix])}:` : all,
    );
    return `<${tag}>${value}${children.map(write).join("")}</${tag}>`;
  };
  const content = parent.children.map(write).join("");
  return {
    content,
    declarations: [...prefixes].map(([uri, prefix]) => `xmlns:${prefix}="${uri}"`).join(" "),
  };
}

function interfaceTypes(data) {
  return find(data, "interface/type").map(({ text, scope }) => {
    const [prefix, name] = text.split(":");
    return [scope[prefix], name];
  });
}

describe("a client that declares its prefixes on <rpc>", () => {
  const use = resources();
  let port, session, onDevice;

  beforeEach(async () => {
    const [devicePort] = (await use.simulator()).ports;
    ({ port } = await use.trunkline());
    [session, onDevice] = await Promise.all([use.session(port), use.session(devicePort)]);
    await session.edit(devices(device("one", management(devicePort))));
    await untilAligned(session, "one");
  });

  it("has an identity's prefix bound in get-config and in the edit to the device", async () => {
    const typed = (type) =>
      `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>a</name><type>${type}</type></interface></interfaces>`;
    // The device is a fair judge only because it refuses a prefix that is not bound.
    for (const prefix of ["outer", "lab", "trunkline-lab"])
      await refused(onDevice.edit(typed(`${prefix}:ethernet`)));

    await sendVerbatim(
      port,
      `xmlns:outer="${LAB}"`,
      `<edit-config><target><running/></target><config>${mounted("one", typed("outer:ethernet"))}</config></edit-config>`,
    );
    assert.deepEqual(interfaceTypes(await session.getConfig()), [[LAB, "ethernet"]]);
    assert.deepEqual(interfaceTypes(await onDevice.getConfig()), [[LAB, "ethernet"]]);
  });

  const operations = {
    "edit-config": (config) => `<edit-config><target><running/></target>${config}</edit-config>`,
    "copy-config": (config) =>
      `<copy-config><target><running/></target><source>${config}</source></copy-config>`,
  };
  for (const [name, operation] of Object.entries(operations)) {
    it(`loads get-config's output unchanged with ${name}`, async () => {
      await session.edit(
        mounted("one", interfaces(ethernet("a") + vlan("b", "a")) + system("<hostname>one</hostname>")),
      );
      const backup = await session.getConfig();
      await session.edit(devices(device("one", "", ' nc:operation="delete"')));
      assert.isEmpty(find(await session.getConfig(), "device"));

      const { content, declarations } = hoisted(backup);
      await sendVerbatim(port, declarations, operation(`<config>${content}</config>`));
      const restored = await session.getConfig();
      assert.equal(plain(restored), plain(backup));
      assert.deepEqual(interfaceTypes(restored), [
        [LAB, "ethernet"],
        [LAB, "vlan"],
      ]);
    });
  }
});
