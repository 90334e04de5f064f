import { assert } from "chai";
import { readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { shippedPath } from "../../src/yang/shipped.js";
import { parsed, startFamily } from "../simulator/wire.js";
import { run } from "../support/command.js";
import { FAMILIES } from "../support/families.js";
import { NC, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { needs, python } from "./support/shared.js";

const HANDLERS = [
  {
    profile: "junos",
    name: "junos",
    target: "candidate",
    module: "junos-conf-root",
    refusal: /check-out failed/,
  },
  {
    profile: "iosxe",
    name: "iosxe",
    target: "running",
    module: "Cisco-IOS-XE-native",
    refusal: /Device refused/,
  },
  {
    profile: "iosxr",
    name: "iosxr",
    target: "candidate",
    module: "Cisco-IOS-XR-aaa-lib-cfg",
    refusal: /MTU/,
  },
  { profile: "nxos", name: "nexus", target: "candidate", module: "Cisco-NX-OS-device", refusal: /MTU/ },
  { profile: "sros", name: "sros", target: "candidate", module: "nokia-conf", refusal: /MINOR/ },
  { profile: "huawei", name: "huawei", target: "running", module: "huawei-ifm", refusal: /MTU/ },
  { profile: "huawei", name: "huaweiyang", target: "candidate", module: "huawei-ifm", refusal: /MTU/ },
  {
    profile: "netopeer2",
    name: "default",
    target: "running",
    module: "ietf-keystore",
    refusal: /callback failed/,
  },
];

async function ncclient(port, deviceParams, steps) {
  const script = resolve(import.meta.dirname, "support/ncclient_family.py");
  const { status, stdout, stderr } = await run(python, [script], {
    input: JSON.stringify([port, deviceParams, steps]),
  });
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}

describe("simulated families under ncclient's device handlers", () => {
  needs("ncclient");
  const use = resources();

  for (const { profile, name, target, module, refusal } of HANDLERS) {
    it(`${profile} is configured, read and refused through ${name}`, async () => {
      const family = FAMILIES[profile];
      const { device, port } = await startFamily(use, profile);
      // The handler for Junos has a commit of its own, whose xnm:error it does not see.
      const commit = name === "junos" ? ["rpc", { rpc: "<commit/>" }] : ["commit", {}];
      const write = (config, last) => [
        ["edit_config", { target, config: `<config xmlns="${NC}">${config}</config>` }],
        ...(target === "candidate" ? [last] : []),
      ];
      const good = [
        ["get_schema", { identifier: module }],
        ["lock", { target }],
        ...write(family.hostName("edge") + family.rule("a", "permit"), ["commit", {}]),
        ["get_config", { source: "running" }],
      ];
      const results = await ncclient(port, { name }, [...good, ...write(family.refused(), commit)]);

      assert.isEmpty(results.slice(0, good.length).flatMap(({ error }) => error ?? []));
      assert.include(texts(parsed(results[0].reply), "data")[0], `module ${module} {`);
      const wanted = { hostName: "edge", rules: ["a"], users: ["admin"] };
      assert.deepInclude(family.read(parsed(results[good.length - 1].reply).children[0]), wanted);
      assert.deepInclude(family.read(device.configuration()), wanted);
      assert.match(results.flatMap(({ error }) => error ?? []).join(), refusal);
    });
  }

  it("IOS XE saves with the handler's save_config", async () => {
    const { device, port } = await startFamily(use, "iosxe");
    await device.edit(FAMILIES.iosxe.hostName("saved"));
    await ncclient(port, { name: "iosxe" }, [["save_config", {}]]);
    assert.equal(FAMILIES.iosxe.read(device.configuration("startup")).hostName, "saved");
  });

  it("Junos without rfc-compliant takes an edit without namespaces", async () => {
    const { device, port } = await startFamily(use, "junos");
    await device.edit(FAMILIES.junos.service(' nc:operation="delete"').replaceAll("ssh", "rfc-compliant"));
    const config =
      "<config><configuration><system><host-name>bare</host-name></system></configuration></config>";
    const steps = [
      ["edit_config", { config }],
      ["commit", {}],
      ["get_schema", { identifier: "junos-conf-root" }],
    ];
    assert.notProperty((await ncclient(port, { name: "junos" }, steps)).at(-1), "error");
    assert.equal(FAMILIES.junos.read(device.configuration()).hostName, "bare");
  });
});

describe("simulated families under other peers", () => {
  needs("ssh", "yanglint");
  const use = resources();

  it("NX-OS serves the subsystem xmlagent, and others do not", async () => {
    const options = ["StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null", "PubkeyAuthentication=no"];
    const env = {
      SSH_ASKPASS: resolve(import.meta.dirname, "support/say-admin"),
      SSH_ASKPASS_REQUIRE: "force",
    };
    for (const profile of ["nxos", "iosxe"]) {
      const { port } = await startFamily(use, profile);
      const args = [
        "-F",
        "/dev/null",
        ...options.map((each) => `-o${each}`),
        "-p",
        String(port),
        "admin@127.0.0.1",
        "-s",
        "xmlagent",
      ];
      assert.equal((await run("ssh", args, { env })).stdout.includes("<hello"), profile === "nxos");
    }
  });

  for (const profile of Object.keys(FAMILIES)) {
    it(`yanglint takes the model and the factory configuration of ${profile}`, async () => {
      const folderOf = (name) => shippedPath(`router-models/${name}`);
      const modules = [profile, ...(profile === "netopeer2" ? ["default"] : [])].flatMap((name) =>
        readdirSync(folderOf(name))
          .filter((file) => file.endsWith(".yang") && !file.startsWith("nokia-conf-"))
          .map((file) => join(folderOf(name), file)),
      );
      const factory = join(folderOf(profile), "startup/factory.xml");
      const { status, stderr } = await run("yanglint", [
        "-p",
        shippedPath("standard"),
        "-t",
        "config",
        ...modules,
        factory,
      ]);
      assert.deepEqual([status, stderr], [0, ""]);
    });
  }
});
