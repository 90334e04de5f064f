import { assert } from "chai";
import { openServices } from "../../src/app/services.js";
import { parseXml } from "../../src/index.js";
import { Cleanup } from "../../src/support/cleanup.js";
import { deny, nacm, permit, users } from "../support/access.js";
import { Disk } from "../support/disk.js";
import { device, devices, management, NC, plain, refused, texts } from "../support/netconf.js";
import { resources } from "../support/resources.js";

const GUEST = { username: "guest", sessionId: 0 };

describe("requests without a session", () => {
  const use = resources();
  let disk, aggregator, north;

  const ask = async (username, operation) =>
    parseXml(
      await aggregator.dispatchRequest({ username }, `<rpc xmlns="${NC}" message-id="1">${operation}</rpc>`),
    );
  const outcome = async (...request) => {
    const reply = await ask(...request);
    return texts(reply, "error-tag")[0] ?? plain(reply);
  };

  beforeEach(async () => {
    disk = new Disk();
    const trunkline = await use.trunkline({ term: disk.term(), maxFilterElements: 20 });
    ({ aggregator } = trunkline);
    north = await use.session(trunkline.port);
    await north.edit(users("guest") + nacm([permit("*", "<module-name>*</module-name>")]));
  });

  it("hold a confirmed commit for their user alone", async () => {
    await north.edit(devices(device("a", management())), { target: "candidate" });
    assert.equal(await outcome("admin", "<commit><confirmed/></commit>"), "<ok/>");
    for (const operation of ["<cancel-commit/>", "<commit/>", "<commit><confirmed/></commit>"]) {
      for (const username of ["guest", ""])
        assert.match(await outcome(username, operation), /in-use|access-denied/);
      assert.equal(await outcome("guest", operation), "in-use");
      assert.equal((await refused(north.rpc(operation))).tag, "in-use");
    }
    assert.equal(await outcome("admin", "<commit/>"), "<ok/>");
    assert.deepEqual(texts(await north.getConfig(devices("")), "device/name"), ["a"]);
  });

  it("are refused without the lease, as those of a session are", async () => {
    disk.lease.fault = "another server has taken over";
    assert.deepEqual(texts(await ask("admin", "<get/>"), "error-message"), [disk.lease.fault]);
    assert.equal((await refused(north.get())).message, disk.lease.fault);
  });

  it("are held to the limit on filters, as those of a session are", async () => {
    const filter = devices(device("a").repeat(20));
    assert.equal(await outcome("admin", `<get><filter>${filter}</filter></get>`), "too-big");
    assert.equal((await refused(north.get(filter))).tag, "too-big");
  });
});

describe("the core", () => {
  const use = resources();
  const subscriber = { send: async () => undefined, drop() {}, ended: Promise.resolve() };
  const entries = {
    "get-config": (core) => core.read(GUEST, "running"),
    get: (core) => core.read(GUEST, "operational"),
    "edit-config": (core) => core.edit(GUEST, "running", []),
    "get-schema": (core) =>
      core.invoke(
        GUEST,
        parseXml('<get-schema xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"/>'),
      ),
    "create-subscription": (core) => core.subscribe(GUEST, { stream: "NETCONF" }, subscriber),
  };

  for (const [operation, enter] of Object.entries(entries)) {
    it(`applies the lease, the right to run ${operation} and the audit once, for any protocol`, async () => {
      const disk = new Disk();
      const { core } = await openServices(
        { term: disk.term() },
        use.keep(new Cleanup(), (it) => it.run()),
      );
      const rules = parseXml(
        `<c xmlns:nc="${NC}">${nacm([deny("exec", `<rpc-name>${operation}</rpc-name>`)])}</c>`,
      );
      await core.edit(
        { username: "admin", sessionId: 0 },
        "running",
        core.backend.plan({ config: rules.children, operation: "merge" }),
      );
      const answered = [];
      core.activity.on("answered", (each) =>
        answered.push([each.principal.username, each.operation.name, each.errors[0].tag]),
      );

      await refused(enter(core));
      disk.lease.fault = "no lease";
      await refused(enter(core));
      assert.deepEqual(answered, [
        ["guest", operation, "access-denied"],
        ["guest", operation, "operation-failed"],
      ]);
    });
  }
});
