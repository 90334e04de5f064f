/** One suite against each simulated family. The adapter is learned, and the profile is chosen from the hello. */
import { assert } from "chai";
import fc from "fast-check";
import { FAMILIES } from "../../support/families.js";
import { TL } from "../../support/history.js";
import { device, devices, eventually, management, mounted, refused } from "../../support/netconf.js";
import { resources } from "../../support/resources.js";
import { about } from "../../support/rig.js";

const DELETE = ' nc:operation="delete"';

describe("a device of the family", () => {
  const use = resources(after);
  let north;
  before(async () => (north = await use.session((await use.trunkline()).port)));

  for (const [profile, family] of Object.entries<typeof FAMILIES.junos>(FAMILIES)) {
    describe(profile, () => {
      const [one, two, three] = family.interfaceNames;
      let box, otherBox, r, factory;
      const on = (each = box) => family.read(each.configuration());
      const reboot = async () => {
        const { since } = await r.state();
        await box.reboot();
        await eventually(async () => assert.notEqual((await r.aligned()).since, since));
      };

      before(async () => {
        const simulator = await use.simulator({ profile, yangDir: undefined, count: 2 });
        [box, otherBox] = simulator.devices;
        const names = [profile, `${profile}-2`];
        await north.edit(
          devices(names.map((name, at) => device(name, management(simulator.ports[at], null))).join("")),
        );
        for (const name of names) await about(north, name).aligned();
        [r, factory] = [about(north, profile), on()];
      });

      it("is recognised, and nothing is wrong with it", async () => {
        assert.include(await r.state(), { profile, reason: undefined });
        assert.isNotEmpty(await r.drift("<all/>"));
      });

      it("takes creations, changes and deletions, and keeps them over a reboot", async () => {
        await r.edit(
          family.hostName("r1") +
            family.interface(one, { description: "d", mtu: 9000 }) +
            family.interface(two),
        );
        await r.edit(family.searchDomain("a.example") + family.searchDomain("b.example"));
        await r.edit(
          family.description(one, "", DELETE) +
            family.interface(two, {}, DELETE) +
            family.searchDomain("a.example", DELETE),
        );
        await reboot();
        const { hostName, interfaces, searchDomains } = on();
        assert.deepEqual(
          [hostName, interfaces, searchDomains],
          ["r1", { ...factory.interfaces, [one]: { mtu: 9000 } }, ["b.example"]],
        );
        assert.deepEqual([await r.repairs(), (await r.state()).reason], [[], undefined]);
      });

      it("has its refusal passed on, alone and beside another device, and then takes the next edit", async () => {
        const [before, otherBefore] = [on(), on(otherBox)];
        const bad = family.hostName("never") + family.refused(three);
        assert.match((await refused(r.edit(bad))).message, /mtu|refused/i);
        await refused(north.edit(mounted(profile, bad) + mounted(`${profile}-2`, family.hostName("never"))));
        assert.deepEqual([on(), on(otherBox)], [before, otherBefore]);
        await north.edit(
          mounted(profile, family.hostName("r2")) + mounted(`${profile}-2`, family.hostName("r2")),
        );
        assert.deepEqual(
          [on().hostName, on(otherBox).hostName, on().interfaces],
          ["r2", "r2", before.interfaces],
        );
      });

      if (family.secret) {
        it("has not drifted for a secret that it rewrites, until somebody changes that", async () => {
          const known = await r.drift();
          await r.edit(family.secret("in clear"));
          const hashed = on().secret;
          await r.reconnect();
          assert.notEqual(hashed, "in clear");
          assert.deepEqual([await r.drift(), on().secret], [known, hashed]);
          await box.edit(family.secret("by hand"));
          assert.lengthOf(await r.drift(), known.length + 1);
          await r.action("repair-drift");
          assert.deepEqual(await r.drift(), known);
        });
      }

      it("keeps its account and its management access through a forced align", async () => {
        await r.edit(family.user("ours") + family.interface(one));
        await box.edit(family.interface(three));
        await r.action("repair-drift", "<delete-additions/>");
        await reboot();
        const { users, interfaces } = on();
        assert.includeMembers(users, ["admin", "ours"]);
        // Only a profile knows which interface is for management.
        const protectedOnes = ["default", "netopeer2"].includes(profile)
          ? []
          : Object.keys(factory.interfaces);
        assert.sameMembers(Object.keys(interfaces), [...protectedOnes, one]);
      });

      it("is imported whole, and has then no drift", async () => {
        const before = box.configuration();
        await r.action("adopt-drift", "<all/>");
        await r.reconnect();
        assert.deepEqual([await r.drift("<all/>"), box.configuration()], [[], before]);
      });
    });
  }

  describe("junos without rfc-compliant", () => {
    it("is not Aligned, takes no edit, and its state says what to switch on", async () => {
      const {
        devices: [box],
        ports,
      } = await use.simulator({ profile: "junos", yangDir: undefined });
      const setting = (attributes) =>
        FAMILIES.junos
          .service()
          .replace(
            /<ssh.*(?=<\/netconf>)/,
            `<rfc-compliant xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0"${attributes}/>`,
          );
      await box.edit(setting(DELETE));
      const r = about(north, "legacy");
      await r.set(management(ports[0], null));
      await r.until({
        connected: true,
        alignment: /^In Error/,
        reason: /set system services netconf rfc-compliant/,
      });
      assert.match((await refused(r.edit(FAMILIES.junos.hostName("x")))).message, /rfc-compliant/);
      await box.edit(setting(""));
      assert.equal((await r.reconnect()).alignment, "Aligned");
    });
  });

  it("that its entry names is taken for one, whatever its hello says", async () => {
    const {
      devices: [box],
      ports,
    } = await use.simulator({ profile: "default", yangDir: undefined });
    const r = about(north, "named");
    await r.set(
      management(ports[0], null).replace("</device-connection>", `<profile ${TL}>sros</profile>$&`),
    );
    assert.equal((await r.aligned()).profile, "sros");
    await r.edit(FAMILIES.default.hostName("x"));
    assert.include(
      box.requests.map(({ operation }) => operation),
      "commit",
    );
  });

  for (const [seed, profile] of [
    [1, "default"],
    [2, "junos"],
    [3, "nxos"],
  ] as const) {
    it(`${profile} never has a foreign entry changed or moved by edits, aligns and repairs (seed ${seed})`, async () => {
      const family = FAMILIES[profile];
      const {
        devices: [box],
        ports,
      } = await use.simulator({ profile, yangDir: undefined });
      const r = about(north, `random-${profile}`);
      await r.set(management(ports[0], null));
      await r.aligned();
      const factory = family.read(box.configuration());
      const isOurs = (name) => name.startsWith("ours");
      const foreignOf = ({ rules, actions, ...rest }) => ({
        ...rest,
        hostName: undefined,
        rules: rules.map((name, at) => `${name} ${actions[at]}`).filter((each) => !isOurs(each)),
      });
      let foreign = foreignOf(factory);
      let ours = [];
      let isDamaged = false;
      const seen = new Set();

      const dice = fc.sample(fc.array(fc.noBias(fc.nat(999)), { minLength: 3, maxLength: 3 }), {
        seed,
        numRuns: 70,
      });
      for (const [step, [kind, first, second]] of dice.entries()) {
        const has = family.read(box.configuration()).rules;
        const pick = (among, die) => among[die % among.length];
        const beside = (among, name) => {
          const anchor = pick(
            among.filter((each) => each !== name),
            second,
          );
          return anchor ? family.insert(second % 2 ? "before" : "after", anchor) : "";
        };
        const [mine, there] = [pick(ours, first), pick(has.filter(isOurs), first)];
        const actions = {
          create: () => r.edit(family.rule(`ours${step}`, "permit", first % 3 ? beside(ours) : "")),
          "create first": () =>
            r.edit(
              family.rule(`ours${step}`, "permit", ' yang:insert="first"') + family.hostName(`h${step}`),
            ),
          move: () => mine && !isDamaged && r.edit(family.rule(mine, "permit", beside(ours, mine))),
          delete: () => mine && r.edit(family.rule(mine, undefined, DELETE)),
          "add by hand": async () => {
            await box.edit(family.rule(`theirs${step}`, "deny", beside(has)));
            foreign = foreignOf(family.read(box.configuration()));
          },
          "move by hand": () =>
            there && ((isDamaged = true), box.edit(family.rule(there, "deny", beside(has, there)))),
          "delete by hand": () =>
            there && ((isDamaged = true), box.edit(family.rule(there, undefined, DELETE))),
          repair: () => ((isDamaged = false), r.action("repair-drift")),
          reconnect: () => ((isDamaged = false), r.reconnect()),
        };
        const name = pick(Object.keys(actions), kind);
        if ((await actions[name]()) !== false) seen.add(name);

        ours = family.read(await r.root()).rules;
        const now = family.read(box.configuration());
        assert.deepEqual(foreignOf(now), foreign, `step ${step}: ${name}`);
        if (!isDamaged) assert.deepEqual(now.rules.filter(isOurs), ours, `step ${step}: ${name}`);
      }
      assert.equal(seen.size, 9);
      assert.isAbove(foreign.rules.length, 2);
    });
  }
});
