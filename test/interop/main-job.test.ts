import { assert } from "chai";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseXml } from "../../src/xml/reader.js";
import { repository, serve, sim, startCommand } from "../support/command.js";
import { find, mounted, plain, stateOf, texts, untilAligned, untilState } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { envelope, exampleRequest, ncclient, openssh, pipeThroughSsh } from "./support/clients.js";
import { needs, shared } from "./support/shared.js";
import { adapterFlags, configurationByYanglint } from "./support/yanglint.js";

const OLT = shared("corpus/adapters/bbf-olt-standard-2.1");
const INFRA = "vomci-end-to-end-config/2-create-infra-std-2.1.xml";

const interfaces = (content) =>
  `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" xmlns:xpon="urn:bbf:yang:bbf-xpon" xmlns:ift="urn:bbf:yang:bbf-xpon-if-type">${content}</interfaces>`;
const editOf = (content) =>
  envelope(
    `<edit-config><target><running/></target><config>${mounted("OLT1", content)}</config></edit-config>`,
  );
const partition = (name, group) =>
  `<interface><name>${name}</name><type>ift:channel-partition</type><xpon:channel-partition><xpon:channel-group-ref>${group}</xpon:channel-group-ref></xpon:channel-partition></interface>`;
const group = (name) => `<interface><name>${name}</name><type>ift:channel-group</type></interface>`;

for (const [clientName, send] of Object.entries({ ncclient, openssh })) {
  describe(`a controller configures an OLT through trunkline, with ${clientName}`, () => {
    needs("shared", "ncclient", "ssh", "yanglint");
    const use = resources(after);
    let dataDir, deviceDir, aggregator, simulator, north;

    const startAggregator = async () => {
      aggregator = use.keep(await serve(dataDir, ["--adapters", shared("corpus/adapters")]), (it) =>
        it.stop(),
      );
      north = await use.session(aggregator.port);
    };
    const startDevice = async (port = 0) => {
      simulator = use.keep(await sim(OLT, ["--port", String(port), "--data-dir", deviceDir]), (it) =>
        it.stop(),
      );
    };
    const accepted = async (...requests) => {
      const replies = await send(aggregator.port, ...requests);
      assert.deepEqual(
        replies.map(plain),
        requests.map(() => "<ok/>"),
      );
    };
    const read = async (port, operation) => find((await send(port, envelope(operation)))[0], "data")[0];
    const onDevice = () => read(simulator.port, "<get-config><source><running/></source></get-config>");
    const stored = async () =>
      find(
        await read(
          aggregator.port,
          `<get-config><source><running/></source><filter>${mounted("OLT1", "")}</filter></get-config>`,
        ),
        "root",
      )[0];

    const byYanglint = (parent) =>
      configurationByYanglint(adapterFlags(OLT, use.folder()), parent, use.folder());

    before(async () => {
      [dataDir, deviceDir] = [use.folder(), use.folder()];
      await Promise.all([startAggregator(), startDevice()]);
    });

    it("accepts OB-BAA's requests, and the device becomes connected and aligned", async () => {
      await accepted(
        exampleRequest("vomci-end-to-end-config/1-create-olt.xml", simulator.port),
        exampleRequest(INFRA),
      );
      await untilAligned(north, "OLT1");
    });

    it("has the requested configuration on the device and under root", async () => {
      const requested = await byYanglint(find(parseXml(exampleRequest(INFRA)), "root")[0]);
      assert.isNotEmpty(requested["ietf-interfaces:interfaces"].interface);
      assert.deepEqual(await byYanglint(await onDevice()), requested);
      assert.deepEqual(await byYanglint(await stored()), requested);
    });

    it("adds the device's state to a get", async () => {
      const [reply] = await send(
        aggregator.port,
        exampleRequest("vomci-end-to-end-config/4-get-alignment-status-olt.xml"),
      );
      assert.deepEqual(texts(reply, "configuration-alignment-state"), ["Aligned"]);
      assert.deepEqual(texts(reply, "connected"), ["true"]);
      assert.include(texts(reply, "device-capability"), "urn:ietf:params:netconf:base:1.1");
    });

    const faults = [
      {
        name: "a dangling leafref",
        edit: partition("p", "absent"),
        tag: "data-missing",
        appTag: "instance-required",
        leaf: "channel-partition/channel-group-ref",
      },
      {
        name: "a false must",
        edit: partition("p", "CT_1"),
        tag: "operation-failed",
        appTag: "must-violation",
        leaf: "channel-partition/channel-group-ref",
      },
      {
        name: "a bad value",
        edit: "<interface><name>p</name><enabled>maybe</enabled></interface>",
        tag: "invalid-value",
        leaf: "enabled",
      },
    ];
    for (const { name, edit, tag, appTag, leaf } of faults) {
      it(`refuses ${name}, and changes nothing anywhere`, async () => {
        const before = plain(await stored());
        const [reply] = await send(aggregator.port, editOf(interfaces(group("innocent") + edit)));
        assert.deepEqual([texts(reply, "error-tag")[0], texts(reply, "error-app-tag")[0]], [tag, appTag]);
        assert.equal(
          texts(reply, "error-path")[0].replace(/[\w-]+:/g, ""),
          `/network-manager/managed-devices/device[name='OLT1']/root/interfaces/interface[name='p']/${leaf}`,
        );
        assert.equal(plain(await stored()), before);
        assert.equal(plain(await onDevice()), before);
      });
    }

    it("has every acknowledged edit after kill -9", async () => {
      await accepted(editOf(interfaces(group("first"))), editOf(interfaces(group("second"))));
      await aggregator.stop("SIGKILL");
      await startAggregator();
      assert.includeMembers(texts(await stored(), "interface/name"), ["first", "second", "CG_1"]);
      await untilAligned(north, "OLT1");
    });

    it("delivers the edits made while the device was down, across another kill -9", async () => {
      assert.equal(await simulator.stop(), 0);
      await untilState(north, "OLT1", false, "Aligned");
      await accepted(
        editOf(interfaces(group("third"))),
        editOf(interfaces('<interface nc:operation="delete"><name>first</name></interface>')),
      );
      await aggregator.stop("SIGKILL");
      await startAggregator();
      assert.deepEqual(await stateOf(north, "OLT1"), { connected: false, alignment: "2 Edit(s) Pending" });

      await startDevice(simulator.port);
      await untilAligned(north, "OLT1");
      const names = texts(await onDevice(), "interface/name");
      assert.include(names, "third");
      assert.notInclude(names, "first");
      assert.equal(plain(await onDevice()), plain(await stored()));
    });
  });
}

describe("trunkline lab", () => {
  needs("ssh");
  const use = resources();

  it("answers the requests that it suggests", async () => {
    const lab = use.keep(await startCommand(["lab", "--port", "0"]), (it) => it.stop());
    const answer = async (name) =>
      (await pipeThroughSsh(lab.port, readFileSync(join(repository, "examples/lab", name))))[0];
    assert.deepEqual(texts(await answer("devices.netconf"), "configuration-alignment-state"), [
      "Aligned",
      "Aligned",
      "Aligned",
    ]);
    assert.equal(plain(await answer("add-vlan.netconf")), "<ok/>");
    assert.equal(texts(await answer("bad-vlan.netconf"), "error-tag")[0], "data-missing");
  });
});
