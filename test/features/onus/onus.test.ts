import { assert } from "chai";
import { setImmediate as nextTurn } from "node:timers/promises";
import { OnuManagement } from "../../../src/features/onus/management.js";
import { MAX_UNKNOWN_ONUS } from "../../../src/features/onus/matcher.js";
import { entriesAt, textAt } from "../../../src/data/plain.js";
import { managementSchema } from "../../../src/app/schema.js";
import { silentLogger } from "../../../src/support/log.js";
import { texts } from "../../support/netconf.js";

const SERIAL = "ABCD00000001";
const seen = (more = {}) => ({
  olt: "olt",
  channelTermination: "CT1",
  partition: "P1",
  serialNumber: SERIAL,
  state: "onu-present-and-on-intended-channel-termination",
  onuId: 1,
  mode: undefined,
  registrationId: undefined,
  vAni: undefined,
  ...more,
});
const expected = (more = {}) => ({
  serialNumber: SERIAL,
  registrationId: undefined,
  isStrict: false,
  points: [],
  mode: undefined,
  ...more,
});
const at = (channelTermination) => ({ attachment: { olt: "olt", channelTermination, onuId: 1 } });

describe("ONU management", () => {
  let onus, published;
  beforeEach(() => {
    published = [];
    onus = new OnuManagement({
      schema: managementSchema(false),
      log: silentLogger,
      publish: (content) => published.push(content),
      invoke: () => Promise.reject(new Error("no room")),
    });
  });
  const reachability = async (name) => {
    await nextTurn();
    return new Promise((resolve) => onus.watch(name, resolve));
  };

  const elsewhere = [{ olt: "olt", partition: "P2", mode: undefined }];
  const cases = [
    { name: "allows any place", expect: { points: elsewhere } },
    {
      name: "holds to a strict list",
      expect: { points: elsewhere, isStrict: true },
      reason: /no expected attachment/,
    },
    {
      name: "matches a registration ID alone",
      expect: { serialNumber: undefined, registrationId: "AB" },
      see: { registrationId: "ab" },
    },
    { name: "needs the registration ID", expect: { registrationId: "ab" }, reason: /registration ID/ },
    {
      name: "takes the mode of the place",
      expect: { points: [{ olt: "olt", mode: "m:use-eomci" }] },
      reason: /eOMCI is planned/,
    },
    {
      name: "counts an emergency stop as gone",
      see: { state: "onu-present-and-emergency-stopped" },
      reason: /no OLT reports/,
    },
    {
      name: "tells why authentication failed",
      see: { state: "onu-present", mode: "undetermined" },
      reason: /no room/,
    },
  ];
  for (const { name, expect, see, reason } of cases) {
    it(name, async () => {
      onus.expect("a", expected(expect));
      onus.matcher.report(seen(see));
      const found = await reachability("a");
      if (reason) assert.match(found.reason, reason);
      else assert.deepEqual(found, at("CT1"));
    });
  }

  it("follows a move whose loss is reported last", async () => {
    const told = [];
    onus.expect("a", expected());
    onus.watch("a", (each) => told.push(each));
    for (const sighting of [
      seen(),
      seen({ channelTermination: "CT2" }),
      seen({ state: "onu-not-present" }),
    ]) {
      onus.matcher.report(sighting);
      await nextTurn();
    }
    assert.deepEqual(told, [at("CT1"), at("CT2")]);
  });

  it("gives an ONU to one device at a time", async () => {
    onus.matcher.report(seen());
    for (const name of ["a", "b"]) onus.expect(name, expected());
    assert.match((await reachability("b")).reason, /taken by device a/);
    onus.expect("a", undefined);
    assert.deepEqual(await reachability("b"), at("CT1"));
  });

  it("forgets the oldest unknown ONU of an OLT that has too many", async () => {
    const serialNumber = (n) => `ABCD${String(n).padStart(8, "0")}`;
    for (let n = 0; n <= MAX_UNKNOWN_ONUS; n++) onus.matcher.report(seen({ serialNumber: serialNumber(n) }));
    for (const n of [0, 1]) onus.expect(`onu${n}`, expected({ serialNumber: serialNumber(n) }));
    assert.match((await reachability("onu0")).reason, /no OLT reports/);
    assert.deepEqual(await reachability("onu1"), at("CT1"));
  });

  it("shows the counts, and of the hardware what the model allows", () => {
    onus.expect("a", expected());
    onus.count("a", "out-messages");
    onus.matcher.report(seen());
    const image = { id: 0, version: "v2", "is-committed": true, "is-active": true, "is-valid": true };
    onus.discovered("a", "successful", {
      "equipment-id": "too short",
      "software-images": { "software-image": [image] },
    });
    const state = onus.stateOf("a");
    assert.deepEqual(
      ["voltmf-msg-data/out-messages", "voltmf-msg-data/in-messages", "equipment-id"].map((path) =>
        textAt(state, path),
      ),
      ["1", "0", undefined],
    );
    assert.equal(entriesAt(state, "software-images/software-image").size, 1);
    assert.deepEqual(
      ["onu-serial-number", "discovery-result", "version"].flatMap((leaf) => texts(published[0], leaf)),
      [SERIAL, "successful", "v2"],
    );
  });
});
