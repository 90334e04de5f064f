/** ONU management against the simulator as a pOLT, with OB-BAA's own OLT adapters. */
import { assert } from "chai";
import { trunkline } from "../support/command.js";
import {
  device,
  devices,
  eventually,
  find,
  management,
  mounted,
  plain,
  texts,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { INTERFACES } from "./support/olt.js";
import { needs, shared } from "./support/shared.js";

const ONU = "urn:bbf:yang:obbaa:onu-management";
const IN_SERVICE = "onu-present-and-on-intended-channel-termination";

const xpon = (name, kind, content) =>
  `<interface><name>${name}</name><type xmlns:t="urn:bbf:yang:bbf-xpon-if-type">t:${kind}</type>
   <${kind} xmlns="urn:bbf:yang:bbf-xpon" xmlns:x="urn:bbf:yang:bbf-xpon-types">${content}</${kind}></interface>`;
const pon = (n) =>
  xpon(
    `CG${n}`,
    "channel-group",
    `<pon-pools><pon-pool><name>pool</name><channel-termination-ref>CT${n}</channel-termination-ref></pon-pool></pon-pools>`,
  ) +
  xpon(
    `PART${n}`,
    "channel-partition",
    `<channel-group-ref>CG${n}</channel-group-ref><channel-partition-index>1</channel-partition-index>`,
  ) +
  xpon(
    `PAIR${n}`,
    "channel-pair",
    `<channel-group-ref>CG${n}</channel-group-ref><channel-partition-ref>PART${n}</channel-partition-ref><channel-pair-type>x:gpon</channel-pair-type>`,
  ) +
  xpon(
    `CT${n}`,
    "channel-termination",
    `<channel-pair-ref>PAIR${n}</channel-pair-ref><channel-termination-type>x:gpon</channel-termination-type><location>x:inside-olt</location>`,
  );

const onuDevice = (name, info) =>
  device(
    name,
    `<device-management><type>ONU</type><interface-version>1.0</interface-version><model>standard</model><vendor>BBF</vendor>
     <device-connection><connection-model>mediated-session</connection-model><mediated-protocol>vomci</mediated-protocol></device-connection>
     <onu-config-info xmlns="${ONU}">${info}</onu-config-info></device-management>`,
  );
const serial = (number) => `<expected-serial-number>${number}</expected-serial-number>`;
const local = (text) => text?.replace(/.*:/, "");

for (const version of ["1.0", "2.1"]) {
  describe(`ONUs behind an OLT of adapter ${version}`, () => {
    needs("shared");
    const use = resources(after);
    let simulator, olt, session;

    const post = (...requests) =>
      fetch(`http://127.0.0.1:${simulator.httpPorts[0]}/polt/polt_actions`, {
        method: "POST",
        body: JSON.stringify({ requests }),
      });
    const add = (serialNumber, more = {}) =>
      olt.polt.addOnu({ channelTermination: "CT1", serialNumber, ...more });
    const create = (name, info) => session.edit(devices(onuDevice(name, info)));
    const infoOf = async (name) =>
      find(await session.get(devices(device(name, "<device-management/>"))), "onu-state-info")[0];
    const placeOf = async (name) => {
      const info = await infoOf(name);
      return info && texts(info, "channel-termination-name")[0];
    };
    const untilAt = (name, termination) =>
      eventually(async () => assert.equal(await placeOf(name), termination));
    const heard = (name, text) =>
      eventually(() => {
        const found = session.notifications.flatMap((each) =>
          find({ children: [each.content ?? each] }, name),
        );
        return found.find((each) => plain(each).includes(text)) ?? assert.fail(`no ${name} with ${text}`);
      });

    before(async () => {
      const yangDir = shared(`corpus/adapters/bbf-olt-standard-${version}`);
      simulator = await use.simulator({ yangDir, httpPort: 0 });
      [olt] = simulator.devices;
      const { port } = await use.trunkline({
        adapters: [yangDir, shared("corpus/adapters/bbf-onu-standard-1.0")],
      });
      session = await use.session(port);
      const adapter = { type: "OLT", version, model: "standard", vendor: "BBF" };
      await session.edit(devices(device("olt", management(simulator.ports[0], adapter))));
      await untilAligned(session, "olt");
      await session.edit(mounted("olt", `<interfaces xmlns="${INTERFACES}">${pon(1)}${pon(2)}</interfaces>`));
      await session.rpc(`<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>`);
    });

    it("remembers an unknown ONU, adopts it when its device is created, and loses it", async () => {
      const onu = { channel_term: "CT1", onu_id: 7, serial_vendor_id: "ABCD", serial_vendor_specific: 1 };
      assert.equal((await post({ action: "ADDONU", ...onu })).status, 200);
      await heard(version === "1.0" ? "onu-state-change" : "onu-presence-state-change", "ABCD00000001");
      await create("first", serial("ABCD00000001"));
      await untilAt("first", "CT1");
      const info = await infoOf("first");
      assert.equal(local(texts(info, "onu-state")[0]), IN_SERVICE);
      assert.deepEqual(texts(info, "vendor-id"), ["ABCD"]);
      assert.equal(
        plain(find(info, "attachment-point")[0]),
        "<olt-name>olt</olt-name><channel-termination-name>CT1</channel-termination-name><onu-id>7</onu-id>",
      );
      await post({ action: "REMOVEONU", ...onu });
      await untilAt("first", undefined);
    });

    it("takes the spellings of 4.1, and only the ONU with the registration ID, at the expected place", async () => {
      await create(
        "picky",
        `${serial("ABCD00000002")}<expected-registration-id>c0de</expected-registration-id>
         <expected-attachment-point><olt-name>olt</olt-name><channel-partition-name>PART2</channel-partition-name></expected-attachment-point>
         <vomci-onu-management><use-vomci-management>true</use-vomci-management>
         ${["f", "p", "olt"].map((name) => `<onu-management-chain>${name}</onu-management-chain>`).join("")}</vomci-onu-management>`,
      );
      const stored = await session.getConfig(devices(device("picky", "<device-management/>")));
      assert.deepEqual(texts(stored, "onu-management-chain/nf-type"), [
        "vomci-function",
        "onu-management-proxy",
        "olt",
      ]);

      await create("marker", serial("ABCD00000003"));
      add("ABCD00000002", { registrationId: "c0de" });
      add("ABCD00000002", { registrationId: "0bad", channelTermination: "CT2" });
      add("ABCD00000003");
      await untilAt("marker", "CT1");
      assert.isUndefined(await infoOf("picky"));
      add("ABCD00000002", { registrationId: "c0de", channelTermination: "CT2" });
      await untilAt("picky", "CT2");
    });

    it("reads the list again when the OLT reconnects", async () => {
      await session.edit(
        devices(onuDevice("left", serial("ABCD00000004")) + onuDevice("came", serial("ABCD00000005"))),
      );
      add("ABCD00000004");
      await untilAt("left", "CT1");
      await olt.drop();
      olt.polt.removeOnu({ channelTermination: "CT1", serialNumber: "ABCD00000004" });
      add("ABCD00000005");
      await untilAt("came", "CT1");
      await untilAt("left", undefined);
    });

    it("is told by the REST route what is wrong with a request", async () => {
      const onu = {
        action: "ADDONU",
        channel_term: "CT1",
        serial_vendor_id: "ABCD",
        serial_vendor_specific: 9,
      };
      for (const [request, cause] of [
        [{ ...onu, channel_term: "CT9" }, /no channel-termination "CT9"/],
        [{ ...onu, flags: "absent" }, /"absent" is no flag/],
        [{ ...onu, serial_vendor_id: "A" }, /detected-serial-number|pattern/],
        [
          { action: "ONUALARM", "v-ani": "v", type: "m:lobi", state: "raised" },
          /lack .* defect-state-change/,
        ],
      ]) {
        const response = await post(request);
        assert.equal(response.status, 400);
        assert.match((await response.json()).error, cause);
      }
    });

    if (version === "1.0") {
      it("names the port in place of the registration ID on STATE_CHANGE, as OB-BAA does", async () => {
        const component = (name, kind, more = "") =>
          `<component><name>${name}</name><class xmlns:h="urn:ietf:params:xml:ns:yang:iana-hardware">h:${kind}</class>${more}</component>`;
        await session.edit(
          mounted(
            "olt",
            `<hardware xmlns="urn:ietf:params:xml:ns:yang:ietf-hardware">${component("slot1", "module")}
             ${component("port2", "port", "<parent>slot1</parent><parent-rel-pos>2</parent-rel-pos>")}</hardware>
             <interfaces xmlns="${INTERFACES}"><interface><name>CT2</name>
             <port-layer-if xmlns="urn:bbf:yang:bbf-interface-port-reference">port2</port-layer-if></interface></interfaces>`,
          ),
        );
        add("ABCD00000008", { channelTermination: "CT2", registrationId: "c0de" });
        const change = await heard("onu-state-change", "ABCD00000008");
        assert.deepEqual(texts(change, "detected-registration-id"), ["olt-slot1-port2"]);
      });
      return;
    }

    it("authenticates an ONU that the OLT does not know, once there is a device for it", async () => {
      const flags = [
        "--flags",
        "present+in_o5",
        "--management-state",
        "undetermined",
        "--port",
        String(simulator.ports[0]),
      ];
      const { status, stderr } = await trunkline(["sim", "onu", "add", "CT1", "ABCD00000006", ...flags]);
      assert.equal(status, 0, stderr);
      await heard("onu-authentication-report-notification", "onu-authentication-failed");
      await create("stranger", serial("ABCD00000006"));
      const report = await heard("onu-authentication-report-notification", "onu-going-vomci");
      assert.deepEqual(texts(report, "onu-name"), ["stranger"]);
      await eventually(async () => {
        const info = await infoOf("stranger");
        assert.deepEqual(
          [...texts(info, "onu-state"), ...texts(info, "determined-onu-management-mode")].map(local),
          [IN_SERVICE, "relying-on-vomci"],
        );
      });
      assert.lengthOf(
        olt.requests.filter(({ xml }) => xml?.includes("onu-authentication-report")),
        1,
      );
    });

    it("reports an OLT that uses eOMCI where vOMCI is planned", async () => {
      await create("embedded", serial("ABCD00000007"));
      add("ABCD00000007", { managementState: "eomci-being-used" });
      await heard("onu-authentication-report-notification", "eomci-per-olt-vomci-per-pmaa");
    });

    it("raises and clears an alarm", async () => {
      const alarm = {
        action: "IETFALARM",
        resource: "/ietf-interfaces:interfaces/interface[name='CT1']",
        "type-id": "bbf-hardware-transceiver-alarm-types:temperature-high",
        text: "dark",
      };
      const listed = async () =>
        texts(
          await session.get(mounted("olt", `<alarms xmlns="urn:ietf:params:xml:ns:yang:ietf-alarms"/>`)),
          "alarm/alarm-text",
        );
      assert.deepEqual(await (await post({ ...alarm, severity: "major" })).json(), { done: 1 });
      await heard("alarm-notification", "dark");
      assert.deepEqual(await listed(), ["dark"]);
      await post({ ...alarm, severity: "cleared" });
      assert.deepEqual(await listed(), []);
    });
  });
}
