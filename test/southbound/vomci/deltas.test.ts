/** What is expected of the function here was seen of BBF's 6.0.0, on the MIB of a scripted ONU. */
import { assert } from "chai";
import { mounted, untilAligned } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { deferred, interfaces, rule, subInterface, uni, VomciLab } from "../../support/vomci.js";

const INTERFACES = "ietf-interfaces:interfaces";
const edited = (name, content) => `<interface><name>${name}</name>${content}</interface>`;
const deleted = (name) => `<interface nc:operation="delete"><name>${name}</name></interface>`;
const retagged = (name, vlan) =>
  edited(name, rule(`<ingress-rewrite><vlan-id>${vlan}</vlan-id></ingress-rewrite>`));
const gem = (content) => mounted("ont", `<xpongemtcont xmlns="urn:gem">${content}</xpongemtcont>`);
const tcont = (name, id, attributes = "") =>
  gem(`<tconts><tcont${attributes}><name>${name}</name><alloc-id>${id}</alloc-id></tcont></tconts>`);
const gemPort = (name, attributes = "") =>
  gem(`<gemports><gemport${attributes}><name>${name}</name><tcont-ref>t</tcont-ref></gemport></gemports>`);
const gold = (policy) =>
  mounted(
    "ont",
    `<qos-policy-profiles xmlns="urn:bbf-qos-policies"><policy-profile><name>gold</name><policy>${policy}</policy>
     </policy-profile></qos-policy-profiles>`,
  );
const START = [uni("uni"), gold("p"), tcont("t", 1024), gemPort("g"), interfaces(subInterface("a", 10))];

const vlansOf = ({ mib }) =>
  Object.fromEntries(mib.subInterfaces.map(({ name, rewrite }) => [name, Number(rewrite["vlan-id"])]));

describe("edits of an ONU behind BBF's vOMCI function", () => {
  const use = resources(after);
  let lab;
  before(async () => (lab = await new VomciLab(use, { timeout: 20 }).start(...START)));

  // Each row starts where the last one ended.
  const rows = [
    ["creates a sub-interface", interfaces(subInterface("b", 20)), "delta", { a: 10, b: 20 }],
    ["has a description acknowledged", interfaces(edited("a", "<description>x</description>")), "delta"],
    ["changes the newest sub-interface", interfaces(retagged("b", 21)), "delta", { a: 10, b: 21 }],
    [
      "deletes it before it creates another",
      interfaces(subInterface("0", 5) + deleted("b")),
      "delta",
      { a: 10, 0: 5 },
    ],
    ["changes an older one", interfaces(retagged("a", 11)), "reset", { a: 11, 0: 5 }],
    ["deletes an older one", interfaces(deleted("0")), "reset", { a: 11 }],
    [
      "takes a leaf out of a match",
      interfaces(edited("a", rule('<flexible-match><pbit nc:operation="delete"/></flexible-match>'))),
      "reset",
    ],
    [
      "creates two",
      interfaces(subInterface("c", 30) + subInterface("d", 40)),
      "delta",
      { a: 11, c: 30, d: 40 },
    ],
    ["deletes two", interfaces(deleted("c") + deleted("d")), "reset", { a: 11 }],
    ["creates a UNI", uni("uni2"), "delta", undefined, { ports: ["uni", "uni2"] }],
    ["changes a sub-interface that is older than a UNI", interfaces(retagged("a", 12)), "reset", { a: 12 }],
    ["deletes a UNI", interfaces(deleted("uni2")), "reset", undefined, { ports: ["uni"] }],
    ["creates a T-CONT", tcont("u", 1025), "delta", undefined, { tconts: ["t", "u"] }],
    ["changes a T-CONT", tcont("u", 1026), "reset", undefined, { tconts: ["t", "u"] }],
    ["deletes a T-CONT", tcont("u", 1026, ' nc:operation="delete"'), "reset", undefined, { tconts: ["t"] }],
    ["adds a GEM port to a service", gemPort("h"), "reset", undefined, { gemPorts: ["g", "h"] }],
    ["deletes a GEM port", gemPort("g", ' nc:operation="delete"'), "reset", undefined, { gemPorts: ["h"] }],
    ["changes a QoS profile", gold("q"), "reset"],
    ["deletes the last sub-interface", interfaces(deleted("a")), "delta", {}],
  ];
  for (const [name, edit, way, vlans, mib] of rows) {
    it(`${name}, by a ${way}`, async () => {
      const before = vlansOf(lab.onu());
      lab.requests = [];
      await lab.north.edit(edit);
      assert.equal(lab.server.statusOf("ont").alignment, "Aligned");
      assert.deepEqual(vlansOf(lab.onu()), vlans ?? before);
      if (mib) assert.deepInclude(lab.onu().mib, mib);
      assert.deepEqual(
        lab.requests.map(({ kind }) => kind).filter((kind) => kind.endsWith("Config")),
        [way === "delta" ? "updateConfig" : "replaceConfig"],
      );
    });
  }

  it("keeps apart the sub-interfaces of one name on two ONUs", async () => {
    await lab.north.edit(interfaces(subInterface("a", 10)));
    await lab.addOnu(
      "other",
      "ABCD00000002",
      uni("uni", "other"),
      interfaces(subInterface("a", 20), "other"),
    );
    await lab.north.edit(interfaces(deleted("a"), "other"));
    assert.deepEqual([lab.onu(), lab.onu("other")].map(vlansOf), [{ a: 10 }, {}]);
    await lab.north.edit(interfaces(deleted("a")));
    assert.deepEqual(vlansOf(lab.onu()), {});
  });

  it("resets the ONU if the function set a rule on another while it deleted one", async () => {
    await lab.north.edit(interfaces(subInterface("a", 10)));
    const [started, work] = [deferred(), deferred()];
    lab.onWork = ({ kind, onu }) =>
      kind === "updateConfig" && onu === "ont" ? (started.resolve(), work.promise) : undefined;
    lab.requests = [];
    const edit = lab.north.edit(interfaces(deleted("a")));
    await started.promise;
    await (await use.session(lab.server.port)).edit(interfaces(subInterface("b", 20), "other"));
    work.resolve();
    await edit;
    assert.lengthOf(lab.sent("replaceConfig"), 1);
  });

  it("brings a deletion that was stored while the function was out of reach", async () => {
    await lab.north.edit(interfaces(subInterface("a", 10)));
    const { buses } = lab.broker;
    lab.broker.isUp = false;
    [...buses].at(-1).close("the broker is down");
    await lab.north.edit(interfaces(deleted("a")));
    lab.broker.isUp = true;
    await untilAligned(lab.north, "ont");
    assert.deepEqual(vlansOf(lab.onu()), {});
  });
});

describe("the delta for an ONU", () => {
  const use = resources(after);
  let lab;
  before(async () => {
    lab = new VomciLab(use, { quirks: false, timeout: 20 });
    await lab.start(...START, interfaces(subInterface("b", 20)));
  });

  async function updateFor(edit) {
    let instance;
    lab.rewrite((message) => ((instance ??= message.body.request?.updateConfig?.instance), message));
    await lab.north.edit(edit);
    return { current: JSON.parse(instance.currentConfigInst), delta: JSON.parse(instance.deltaConfig) };
  }

  it("has a changed sub-interface whole, with merge, its lower layer first, and the QoS profiles", async () => {
    const { delta } = await updateFor(interfaces(retagged("a", 11)));
    const expected = {
      name: "a",
      "bbf-sub-interfaces:subif-lower-layer": { interface: "uni" },
      type: "bbf-if-type:vlan-sub-interface",
      "bbf-qos-policies:ingress-qos-policy-profile": "gold",
      "bbf-sub-interfaces:inline-frame-processing": {
        "ingress-rule": {
          rule: [
            {
              name: "r",
              "flexible-match": { "vlan-id": "1", pbit: "any" },
              "ingress-rewrite": { "vlan-id": "11" },
            },
          ],
        },
      },
      "@": { "ietf-netconf:operation": "merge" },
    };
    assert.deepEqual(delta, {
      [INTERFACES]: { interface: [expected] },
      "bbf-qos-policies:qos-policy-profiles": { "policy-profile": [{ name: "gold", policy: "p" }] },
    });
    assert.deepEqual(
      Object.keys(delta[INTERFACES].interface[0]).slice(0, 2),
      Object.keys(expected).slice(0, 2),
    );
  });

  it("marks in the current configuration only the sub-interface that is to go", async () => {
    const { current, delta } = await updateFor(interfaces(deleted("a")));
    assert.deepEqual(delta, {
      [INTERFACES]: { interface: [{ name: "a", "@": { "ietf-netconf:operation": "remove" } }] },
    });
    assert.deepEqual(
      current[INTERFACES].interface.map((entry) => [entry.name, entry["@"]]),
      [
        ["a", { "ietf-netconf:operation": "create" }],
        ["b", undefined],
        ["uni", undefined],
      ],
    );
  });
});
