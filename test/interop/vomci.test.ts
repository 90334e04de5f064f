/** OB-BAA's vOMCI examples through the command line, over the mock broker of librdkafka that kcat carries. */
import { assert } from "chai";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { run, serve, sim, startCommand, trunkline } from "../support/command.js";
import {
  device,
  devices,
  eventually,
  mounted,
  plain,
  stateOf,
  texts,
  untilAligned,
  untilState,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { networkFunction } from "../support/vomci.js";
import { exampleRequest, openssh } from "./support/clients.js";
import { needs, shared } from "./support/shared.js";

const E2E = "vomci-end-to-end-config";

describe("ONUs through vOMCI, over Kafka", () => {
  needs("shared", "ssh", "kcat");
  const use = resources(after);
  const started = async (command) => use.keep(await command, (it) => it.stop());
  let server, olt, vomci, north, address;

  async function startBroker() {
    const args = ["-b", "127.0.0.1:1", "-X", "test.mock.num.brokers=1", "-C", "-t", "keepalive"];
    const kcat = use.keep(spawn("kcat", args), (it) => it.kill("SIGKILL") && once(it, "close"));
    for await (const line of createInterface({ input: kcat.stderr })) {
      const found = /replaced with (127\.0\.0\.1:\d+)/.exec(line)?.[1];
      if (found) return found;
    }
    return assert.fail("kcat started no broker");
  }

  const example = (name) => exampleRequest(`${name}.xml`, olt.port).replaceAll(">::<", ">127.0.0.1<");
  const accepted = async (...requests) =>
    assert.deepEqual(
      (await openssh(server.port, ...requests)).map(plain),
      requests.map(() => "<ok/>"),
    );
  const onOlt = async (change, serial) => {
    const args = ["sim", "onu", change, "CT_1", serial, "--onu-id", "1", "--port", String(olt.port)];
    const { status, stderr } = await trunkline(args);
    assert.equal(status, 0, stderr);
  };
  const heard = (pattern) => eventually(() => assert.match(vomci.output.stdout, pattern));

  before(async () => {
    const broker = ["--kafka-broker", (address = await startBroker())];
    [vomci, olt, server] = await Promise.all([
      started(startCommand(["sim", "vomci", "--quirks", ...broker])),
      started(sim(shared("corpus/adapters/bbf-olt-standard-2.1"))),
      started(serve(use.folder(), ["--adapters", shared("corpus/adapters"), ...broker])),
    ]);
    north = await use.session(server.port);
  });

  it("runs vomci-end-to-end-config to an aligned ONU", async () => {
    const steps = ["1-create-olt", "2-create-infra-std-2.1", "3-grpc-settings-olt", "5-network-functions"];
    steps.push("6-create-onu-use-vomci", "7-configure-onu-std-1.0", "9-create_onu_on_olt");
    await accepted(...steps.map((step) => example(`${E2E}/${step}`)));
    await untilAligned(north, "OLT1");
    assert.deepEqual(await stateOf(north, "ont1"), { connected: false, alignment: "Never Aligned" });

    await onOlt("add", "ABCD12345678");
    await untilAligned(north, "ont1");
    await heard(
      /^action to=bbf-vomci .*"olt-remote-endpoint":"proxy-grpc-1","voltmf-remote-endpoint":"vOLTMF_Kafka_1"/m,
    );
    await heard(
      /^action to=bbf-vproxy .*"olt-remote-endpoint":"olt-grpc-2","vomci-function-remote-endpoint":"vOMCi-grpc-1"/m,
    );
    await heard(/^replaceConfig to=bbf-vomci onu=ont1 .*"ontCard_ont1_1"/m);
    await accepted(example(`${E2E}/11-create-telemetry-subscription`));
    await heard(/^action to=bbf-vomci .*"bbf-obbaa-vomci-telemetry:establish-subscription"/m);
  });

  it("reads past records in a compression that it lacks, and says so", async () => {
    const stateOfFunction = () => north.get(networkFunction().replace(">f<", ">bbf-vomci<"));
    const connected = async () => texts(await north.get(devices(device("ont1"))), "connection-creation-time");
    const since = await connected();
    assert.lengthOf(since, 1);
    for (const compression of ["snappy", "lz4", "zstd"]) {
      const input = Array.from({ length: 100 }, () => "a".repeat(99)).join("\n");
      await run("kcat", ["-b", address, "-P", "-t", "vomci1-response", "-z", compression], { input });
      await eventually(async () =>
        assert.include(texts(await stateOfFunction(), "reason")[0], `cannot read ${compression}`),
      );
    }
    const hardware = '<hardware-state xmlns="urn:ietf:params:xml:ns:yang:ietf-hardware"/>';
    assert.deepEqual(texts(await north.get(mounted("ont1", hardware)), "mfg-name"), ["trunkline"]);
    assert.deepEqual(await connected(), since);
  });

  it("runs nf-config", async () => {
    const steps = ["1-create-network-functions", "2-configure-vomci", "3-configure-vproxy"];
    await accepted(...steps.map((step) => example(`nf-config/${step}`)));
    await heard(/^replaceConfig to=bbf-vomci \{"bbf-vomci-function:vomci":\{"remote-nf"/m);
    await heard(/^replaceConfig to=bbf-vproxy \{"bbf-vomci-proxy:vomci":\{"remote-nf"/m);
  });

  it("runs onu-config to an aligned ONU, and deletes it", async () => {
    // Its files disagree about the name of the ONU, and none of them creates the functions that it names.
    const step = (name) =>
      example(`onu-config/${name}`)
        .replaceAll(">onuA<", ">ont1<")
        .replaceAll(">vomci-vendor-1<", ">bbf-vomci<")
        .replaceAll(">proxy-1<", ">bbf-vproxy<");
    await onOlt("remove", "ABCD12345678");
    await untilState(north, "ont1", false, "Aligned");
    await accepted(step("delete-device"), step("1-create-onu"));
    await heard(/^action to=bbf-vproxy .*"delete-onu":\{"delete-state-data":true\}/m);

    await onOlt("add", "ABCD9170818F");
    await untilAligned(north, "ont1");
    const edits = [
      "2-add-interfaces-onu",
      "4-create-classifiers",
      "5-onu-sub-if-configuration-1",
      "6-create-gem-ports",
    ];
    await accepted(...edits.map(step));
    await heard(/^updateConfig to=bbf-vomci onu=ont1 .*"ani-user3"/m);
    await untilAligned(north, "ont1");
    const [state] = await openssh(server.port, step("7-get-state-data"));
    assert.include(texts(state, "component/is-fru"), "false");
  });
});
