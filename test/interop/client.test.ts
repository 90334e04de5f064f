import { assert } from "chai";
import { readFileSync } from "node:fs";
import { NetconfClient } from "../../src/netconf/client/client.js";
import { childOf, textOf } from "../../src/xml/element.js";
import { parseXml } from "../../src/xml/reader.js";
import { formatPath } from "../../src/yang/instance-path.js";
import { dial, NC, rejection } from "../support/wire.js";
import { schemaOf } from "../support/yang.js";
import { startNetconfd } from "./support/netconfd.js";
import { needs, shared } from "./support/shared.js";

const BENCH = "urn:trunkline:ncbench";
const operation = (xml) => (out) => out.contentOf(parseXml(`<rpc xmlns="${NC}">${xml}</rpc>`));
const read = operation(
  `<get-config><source><running/></source><filter type="subtree"><bench xmlns="${BENCH}"/></filter></get-config>`,
);

for (const target of ["running", "candidate"]) {
  describe(`the client with netconfd, writing to ${target}`, () => {
    needs("shared", "netconfd");
    let device;
    before(async () => (device = await startNetconfd({ target })));
    after(() => device?.stop());

    const open = async () => NetconfClient.open(await dial(device), { timeoutMs: 20_000 });
    const edit = (content) =>
      operation(
        `<edit-config><target><${target}/></target><config><bench xmlns="${BENCH}">${content}</bench></config></edit-config>`,
      );
    const lock = operation(`<lock><target><${target}/></target></lock>`);

    it("gets its first request answered, every time", async () => {
      for (let n = 0; n < 10; n++) {
        const client = await open();
        assert.exists(childOf(await client.request(read), "data"));
        await client.close();
      }
    });

    it("is answered even if its first rpc shares a packet with its hello", async () => {
      const connection = await dial(device);
      const write = connection.write.bind(connection);
      connection.write = async (hello) => {
        connection.write = (first) => ((connection.write = write), write(Buffer.concat([hello, first])));
        return true;
      };
      const client = await NetconfClient.open(connection, { timeoutMs: 20_000 });
      assert.exists(childOf(await client.request(read), "data"));
      await client.close();
    });

    it("pipelines edits and reads them back", async () => {
      const client = await open();
      assert.equal(client.supports("candidate:1.0"), target === "candidate");
      const names = Array.from({ length: 20 }, (_, n) => `é${n}`);
      await Promise.all(names.map((name) => client.request(edit(`<profile><name>${name}</name></profile>`))));
      if (target === "candidate") await client.request(operation("<commit/>"));
      const bench = childOf(childOf(await client.request(read), "data"), "bench", BENCH);
      assert.sameMembers(
        bench.children.map((profile) => textOf(profile, "name")),
        names,
      );
      await client.close();
    });

    it("reads a refusal, with its path", async () => {
      const schema = schemaOf(readFileSync(shared("peers/yang/ncbench.yang"), "utf8"));
      const client = await open();
      const bad = edit("<interface><name>e0</name><kind>vlan</kind><mtu>1</mtu></interface>");
      const [error] = (await rejection(client.request(bad, { schema }))).errors;
      assert.equal(error.tag, "invalid-value");
      assert.equal(formatPath(error.path ?? []), "/ncbench:bench/interface[name='e0']/mtu", error.message);
      await client.close();
    });

    it("learns who holds a lock", async () => {
      const [holder, other] = [await open(), await open()];
      await holder.request(lock);
      const [error] = (await rejection(other.request(lock))).errors;
      assert.include(error, { tag: "lock-denied", sessionId: holder.sessionId });
      await Promise.all([holder.close(), other.close()]);
    });

    it("reports a wrong password", async () => {
      assert.equal((await rejection(dial(device, { password: "wrong" }))).message, "the login was refused");
    });
  });
}
