import { assert } from "chai";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { pino } from "pino";
import { xmlText } from "../../src/xml/writer.js";
import {
  device,
  devices,
  eventually,
  LAB,
  management,
  mounted,
  refused,
  texts,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";

const VAULT = `module vault {
  yang-version 1.1; namespace "urn:vault"; prefix v;
  import ietf-netconf-acm { prefix nacm; }
  import iana-crypt-hash { prefix ianach; }
  rpc open { input { leaf code { nacm:default-deny-all; type string; } } }
  container vault {
    leaf password { type ianach:crypt-hash; }
    leaf pin { nacm:default-deny-all; type string { length "8..20"; } }
    leaf same { nacm:default-deny-all; type leafref { path "../pin"; } }
    list token { nacm:default-deny-all; key id; leaf id { type string; } leaf uses { type uint8; } }
    leaf favourite { type leafref { path "../token/id"; } }
    list community { key name; leaf name { nacm:default-deny-all; type string; } }
  }
}`;

const DESCRIPTOR = `<Adapter xmlns="http://www.bbf.org/obbaa/schemas/adapter/1.0"
  type="LAB" interfaceVersion="1.0" model="vault" vendor="trunkline"/>`;

const vault = (content) => mounted("a", `<vault xmlns="urn:vault">${content}</vault>`);
const action = (content) => `<action xmlns="urn:ietf:params:xml:ns:yang:1">${content}</action>`;
const community = (name, attributes = "") => `<community${attributes}><name>${name}</name></community>`;

describe("secrets", () => {
  const use = resources();
  let [server, simulator, session, dataDir, logged] = [];

  beforeEach(async () => {
    const adapter = use.folder({
      "model/shipped-modules.txt": "iana-crypt-hash\n",
      "yang/vault.yang": VAULT,
      "model/device-adapter.xml": DESCRIPTOR,
    });
    [dataDir, logged] = [join(use.folder(), "data"), []];
    simulator = await use.simulator({
      yangDir: adapter,
      users: [{ name: "admin", password: "SECRET-login" }],
    });
    const log = pino({ level: "debug" }, { write: (line) => logged.push(line) });
    server = await use.trunkline({ dataDir, adapters: [adapter], log });
    session = await use.session(server.port);
    const entry = management(simulator.ports[0], { ...LAB, model: "vault" }, { password: "SECRET-login" });
    await session.edit(devices(device("a", entry)));
    await untilAligned(session, "a");
  });

  it("are in no file, log, notification or history, and the files are private", async () => {
    await session.rpc(`<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>`);
    await session.edit(vault(`<pin>SECRET-pin</pin>${community("SECRET-community")}`));
    await session.edit(vault(community("SECRET-community", ' nc:operation="delete"')));
    await eventually(() =>
      assert.lengthOf(
        session.notifications.flatMap((each) => texts(each, "datastore")),
        2,
      ),
    );
    const history = await session.rpc(`<history xmlns="urn:trunkline:yang:trunkline"><diff/></history>`);
    assert.includeMembers(texts(history, "path"), ["/vault:vault/pin", "/vault:vault/community"]);
    assert.deepEqual(texts(await session.getConfig(vault("")), "pin"), ["SECRET-pin"]);

    for (const element of [history, ...session.notifications])
      assert.notInclude(
        xmlText((out) => out.element(element)),
        "SECRET",
      );
    assert.notInclude(logged.join(), "SECRET");
    for (const name of ["", ...readdirSync(dataDir, { recursive: true })]) {
      const status = statSync(join(dataDir, name));
      assert.equal(status.mode & 0o077, 0, name);
      if (status.isFile())
        assert.notMatch(readFileSync(join(dataDir, name), "latin1"), /SECRET|PRIVATE KEY/, name);
    }
  });

  const faults = [
    ["a value that does not fit", "<pin>SECRET</pin>", "invalid-value", "8..20"],
    ["a dangling reference", "<same>SECRET-other</same>", "data-missing", "../pin"],
    [
      "the key of a missing entry",
      community("SECRET", ' nc:operation="delete"'),
      "data-missing",
      "community",
    ],
  ];
  for (const [name, content, tag, cause] of faults) {
    it(`are not quoted as ${name}`, async () => {
      const error = await refused(session.edit(vault(content)));
      assert.equal(error.tag, tag);
      assert.include(error.message, cause);
      assert.notInclude(error.message, "SECRET");
    });
  }

  it("are not logged as the key of a list that is secret as a whole", async () => {
    const token = (more = "", attributes = "") =>
      vault(`<token${attributes}><id>SECRET-id</id>${more}</token>`);
    await refused(session.edit(token("", ' nc:operation="delete"')));
    await refused(session.edit(token("<uses>many</uses>")));
    await refused(session.edit(vault("<favourite>SECRET-id</favourite>")));
    await session.edit(token());
    await refused(session.edit(token("", ' nc:operation="create"')));
    simulator.devices[0].refuse({ message: "SECRET-id is used up" });
    await refused(session.edit(token("<uses>1</uses>")));
    assert.lengthOf(
      logged.filter((line) => line.includes("a request was refused")),
      5,
    );
    assert.notInclude(logged.join(), "SECRET");
  });

  it("are taken out of a device's refusal", async () => {
    simulator.devices[0].refuse({ message: "I do not like SECRET-pin" });
    const error = await refused(session.edit(vault("<pin>SECRET-pin</pin>")));
    assert.include(error.message, "I do not like ********");
  });

  it("are taken out of a refusal that quotes a password without its $0$", async () => {
    simulator.devices[0].refuse({ message: "SECRET-word is too weak" });
    const error = await refused(session.edit(vault("<password>$0$SECRET-word</password>")));
    assert.include(error.message, "******** is too weak");
  });

  it("are taken out of the refusal of an rpc, and so of the log", async () => {
    simulator.devices[0].refuse({ operation: "open", message: "SECRET-code is wrong" });
    const open = mounted("a", '<open xmlns="urn:vault"><code>SECRET-code</code></open>');
    assert.include((await refused(session.rpc(action(open)))).message, "******** is wrong");
    assert.notInclude(logged.join(), "SECRET");
  });

  it("have not drifted when the device only hashes a password", async () => {
    // From `openssl passwd -6 -salt saltsalt hunter22`.
    const hash =
      "$6$saltsalt$5mR43xQaRO8UqNJiGE2zcmprBTlO9lTdMHosy2oRT70EPekI6VsnFfjuo.EkgAwlkxAXJglqAax0P4w5f3EVa.";
    const direct = await use.session(simulator.ports[0], { password: "SECRET-login" });
    const act = (name) =>
      session.rpc(action(devices(device("a", `<${name} xmlns="urn:trunkline:yang:trunkline"/>`))));
    const driftOf = async (password) => {
      await session.edit(vault(`<password>$0$${password}</password>`));
      await direct.edit(`<vault xmlns="urn:vault"><password>${hash}</password></vault>`);
      return texts(await act("check-drift"), "path");
    };
    assert.deepEqual(await driftOf("another"), ["/vault:vault/password"]);
    assert.isEmpty(await driftOf("hunter22"));
    await act("repair-drift");
    assert.deepEqual(texts(await direct.getConfig(), "password"), [hash]);
  });
});
