import { assert } from "chai";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { xmlText } from "../../src/xml/writer.js";
import { shippedPath } from "../../src/yang/shipped.js";
import { ALARM_LIST, ALARMS, eventsOf, rootOf, subscription } from "../support/alarms.js";
import { run } from "../support/command.js";
import { device, devices, eventually, find, management, texts, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { needs, shared } from "./support/shared.js";

const OLT = shared("corpus/adapters/bbf-olt-standard-2.1");
const TYPES = "bbf-hardware-transceiver-alarm-types";

const alarm = (component, severity) =>
  `<alarm-notification xmlns="${ALARMS}" xmlns:hw="urn:ietf:params:xml:ns:yang:ietf-hardware" xmlns:t="urn:bbf:yang:${TYPES}">
   <resource>/hw:hardware/hw:component[hw:name='${component}']</resource><alarm-type-id>t:temperature-high</alarm-type-id>
   <time>2026-01-31T12:00:00Z</time><perceived-severity>${severity}</perceived-severity><alarm-text>too hot</alarm-text></alarm-notification>`;

describe("an OLT's alarms and state changes, as yanglint reads them", () => {
  needs("shared", "yanglint");
  const use = resources(after);
  const alarmModules = [
    "-p",
    join(OLT, "yang"),
    "-F",
    "ietf-alarms:",
    join(OLT, "yang/ietf-alarms.yang"),
    join(OLT, `yang/${TYPES}.yang`),
  ];
  let north;
  const named = (name) => eventsOf(north).filter((event) => event.name === name);

  async function byYanglint(type, modules, element) {
    const file = join(use.folder(), "data.xml");
    writeFileSync(
      file,
      xmlText((out) => out.element(element)),
    );
    const { status, stdout, stderr } = await run("yanglint", ["-t", type, "-f", "json", ...modules, file]);
    assert.equal(status, 0, stderr);
    return JSON.parse(stdout);
  }

  before(async () => {
    const simulator = await use.simulator({ yangDir: OLT });
    north = await use.session((await use.trunkline({ adapters: [OLT] })).port);
    await north.rpc(subscription("NETCONF"));
    const adapter = { type: "OLT", version: "2.1", model: "standard", vendor: "BBF" };
    await north.edit(devices(device("olt", management(simulator.ports[0], adapter))));
    await untilAligned(north, "olt");
    for (const xml of [alarm("sfp1", "major"), alarm("sfp2", "minor"), alarm("sfp2", "cleared")])
      await simulator.devices[0].notify(xml);
    await eventually(() => assert.lengthOf(named("alarm-notification"), 3));
  });

  it("alarm-notification", async () => {
    for (const event of named("alarm-notification")) {
      const read = (await byYanglint("notif", alarmModules, event))["ietf-alarms:alarm-notification"];
      assert.equal(read["alarm-type-id"], `${TYPES}:temperature-high`);
      assert.isTrue(read.resource.startsWith(`${rootOf("olt")}/hw:hardware/`));
    }
  });

  it("alarm-list", async () => {
    const [alarms] = find(await north.get(ALARM_LIST), "alarms");
    const list = (await byYanglint("data", ["-e", ...alarmModules], alarms))["ietf-alarms:alarms"][
      "alarm-list"
    ];
    assert.equal(list["number-of-alarms"], 1);
    assert.deepInclude(list.alarm[0], {
      resource: `${rootOf("olt")}/hw:hardware/hw:component[hw:name='sfp1']`,
      "alarm-type-id": `${TYPES}:temperature-high`,
      "perceived-severity": "major",
    });
  });

  it("device-state-change", async () => {
    const event = named("network-manager").find((each) => texts(each, "event").length > 0);
    const running = join(use.folder(), "running.xml");
    writeFileSync(running, devices(device("olt")));
    const modules = [
      "-p",
      shippedPath("standard"),
      "-p",
      shippedPath("management"),
      "-O",
      running,
      join(shippedPath("management"), "bbf-obbaa-network-manager@2021-02-01.yang"),
    ];
    assert.include(
      JSON.stringify(await byYanglint("notif", modules, event)),
      '"device-state-change":{"event":"online"}',
    );
  });
});
