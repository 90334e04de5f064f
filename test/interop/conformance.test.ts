import { assert } from "chai";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { users } from "../support/access.js";
import { run, serve, sim } from "../support/command.js";
import { device, devices, management, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { needs, python, shared } from "./support/shared.js";

const ADAPTER = { type: "CONF", version: "1.0", model: "standard", vendor: "test" };
const DESCRIPTOR = `<Adapter type="CONF" interfaceVersion="1.0" model="standard" vendor="test"/>`;

describe("the conformance suite", () => {
  needs("shared", "ssh");
  const use = resources();
  const stopped = (server) => use.keep(server, (it) => it.stop());
  const simulator = async () =>
    stopped(await sim(shared("conformance/yang"), ["--user", "admin:admin", "--user", "guest:guest"]));

  const passes = (port, ...flags) => passesAs("", [shared("conformance/run.py")], port, ...flags);
  const passesOnEndpoint = (port) =>
    passesAs(
      "/d",
      [join(import.meta.dirname, "support/conformance_endpoint.py"), shared("conformance"), "d"],
      port,
    );

  async function passesAs(suffix, script, port, ...flags) {
    const login = `--port ${port} --user admin${suffix} --password admin --user2 guest${suffix} --password2 guest`;
    const { status, stdout, stderr } = await run(python, ["-B", ...script, ...login.split(" "), ...flags]);
    assert.equal(status, 0, stdout + stderr);
    console.log(`\n    ${stdout.trim().split("\n").at(-1)}`);
  }

  async function aggregatorWith(devicePort) {
    const adapter = use.folder({ "model/device-adapter.xml": DESCRIPTOR });
    cpSync(shared("conformance/yang"), join(adapter, "yang"), { recursive: true });
    const { port } = stopped(await serve(use.folder(), ["--adapters", adapter, "--nmda"]));
    const north = await use.session(port);
    await north.edit(users("guest"));
    await north.edit(devices(device("d", management(devicePort, ADAPTER))));
    if (devicePort) await untilAligned(north, "d");
    return port;
  }

  it("passes on the simulator", async () => passes((await simulator()).port));

  it("passes under the root of an offline device", async () =>
    passes(await aggregatorWith(0), "--mount", "d"));

  it("passes under the root of a connected simulator", async () =>
    passes(await aggregatorWith((await simulator()).port), "--mount", "d"));

  it("passes on the endpoint of an offline device", async () => passesOnEndpoint(await aggregatorWith(0)));

  it("passes on the endpoint of a connected simulator", async () =>
    passesOnEndpoint(await aggregatorWith((await simulator()).port)));
});
