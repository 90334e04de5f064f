import { assert } from "chai";
import { serve } from "../support/command.js";
import { connect, find, management, refused, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { about, c, TEST } from "../support/rig.js";
import { startNetconfd } from "./support/netconfd.js";
import { needs } from "./support/shared.js";

const moduleWith = (range) => `module t { namespace "urn:t"; prefix t;
  import ietf-yang-types { prefix yang; } revision 2026-01-01;
  container c {
    leaf contact { type string; }
    leaf mode { type string; }
    container w { when "../mode = 'on'"; leaf v { type uint8; } }
    leaf mtu { type uint16 { range ${range}; } }
    leaf speed { type enumeration { enum fast; } }
    leaf at { type yang:date-and-time; }
    leaf-list server { type string; }
    list user { key name; leaf name { type string; } leaf role { type string; } }
    list rule { key name; ordered-by user; leaf name { type string; } }
    choice address { leaf dhcp { type empty; } container fixed { leaf ip { type string; } } }
  } }`;
const entries = (list, ...names) => names.map((name) => `<${list}><name>${name}</name></${list}>`).join("");
const DELETE = 'nc:operation="delete"';

for (const target of ["running", "candidate"]) {
  describe(`the field cases on netconfd, through its ${target}`, () => {
    needs("shared", "netconfd");
    const use = resources(after);
    let r, south;
    const has = async (path) => texts(await south.getConfig(c()), path);
    async function byHand(content) {
      await south.edit(c(content), { target });
      if (target === "candidate") await south.rpc("<commit/>");
    }

    before(async () => {
      const yangDirs = [use.folder({ "t.yang": moduleWith("64..9216") })];
      const peer = use.keep(await startNetconfd({ target, yangDirs, modules: ["t"] }), (it) => it.stop());
      const adapter = use.folder({
        "model/device-adapter.xml": '<Adapter type="T" interfaceVersion="1.0" model="m" vendor="v"/>',
        "yang/t.yang": moduleWith("1..9000"),
      });
      south = use.keep(await connect(peer.port, peer), (it) => it.close());
      await byHand(
        `<contact>noc</contact>${entries("user", "admin", "bob")}${entries("rule", "permit-b", "deny-all")}`,
      );
      const server = use.keep(await serve(use.folder(), ["--adapters", adapter]), (it) => it.stop());
      r = about(await use.session(server.port), "r");
      await r.set(`${management(peer.port, TEST, peer)}<root>${c(entries("rule", "permit-b"))}</root>`);
      await r.aligned();
    });

    it("lets the device remove a node whose when turns false", async () => {
      await r.edit(c("<mode>on</mode><w><v>1</v></w>"));
      await r.edit(c("<mode>off</mode>"));
      assert.deepEqual(
        [await has("mode"), await has("v"), (await r.state()).alignment],
        [["off"], [], "Aligned"],
      );
    });

    it("deletes leaves of any type without their values, and an entry of a leaf-list by its own", async () => {
      await r.edit(
        c(
          "<mtu>1500</mtu><speed>fast</speed><at>2027-01-01T08:00:00Z</at><server>a</server><server>b</server>",
        ),
      );
      await r.edit(c(`<mtu ${DELETE}/><speed ${DELETE}/><at ${DELETE}/><server ${DELETE}>a</server>`));
      assert.deepEqual(await Promise.all(["mtu", "speed", "at", "server"].map(has)), [[], [], [], ["b"]]);
    });

    it("goes from one case of a choice to the other and back", async () => {
      await r.edit(c("<fixed><ip>x</ip></fixed>"));
      await r.edit(c("<dhcp/>"));
      assert.deepEqual([await has("ip"), await has("dhcp")], [[], [""]]);
      await r.edit(c("<fixed><ip>y</ip></fixed>"));
      assert.deepEqual([await has("ip"), await has("dhcp")], [["y"], []]);
    });

    it("passes on a refusal, and repairs a value that the adapter refuses", async () => {
      await refused(r.edit(c("<mtu>1</mtu>")));
      await r.edit(c("<mtu>1500</mtu><at>2027-01-01T08:00:00+02:00</at>"));
      await byHand("<mtu>9216</mtu>");
      assert.include(await r.drift(), "change /t:c/mtu 1500 9216");
      await r.reconnect();
      assert.deepEqual([await has("mtu"), (await r.repairs())[0]], [["1500"], ["change /t:c/mtu 9216 1500"]]);
    });

    it("keeps our account and the siblings through a forced align, and imports them", async () => {
      await r.edit(c(entries("user", "ours")));
      await r.force();
      assert.sameMembers(await has("user/name"), ["admin", "ours"]);
      assert.deepEqual([await has("contact"), await has("rule/name")], [["noc"], ["permit-b"]]);
      await r.action("adopt-drift", "<all/>");
      assert.deepEqual([find(await r.root(), "contact").length, await r.drift("<all/>")], [1, []]);
    });

    // It refuses every yang:key, and its commit puts every new entry last.
    it("gets new entries at the ends of a user-ordered list, and no other order is claimed", async () => {
      const first = (name) => r.edit(c(`<rule yang:insert="first"><name>${name}</name></rule>`));
      await r.edit(c(entries("rule", "permit-c")));
      assert.equal((await refused(first("permit-c"))).tag, "bad-attribute");
      await first("permit-a");
      if (target === "candidate") await r.until({ alignment: "Alignment Unknown" });
      else assert.deepEqual(await has("rule/name"), ["permit-a", "permit-b", "permit-c"]);
    });
  });
}
