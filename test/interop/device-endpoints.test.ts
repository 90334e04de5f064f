import { assert } from "chai";
import { resolve } from "node:path";
import { run, serve } from "../support/command.js";
import { device, devices, management, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { needs, python } from "./support/shared.js";

describe("devices' own endpoints, with ncclient", () => {
  needs("ncclient");
  const use = resources();

  it("lock, stage and commit on four devices at once", async () => {
    const names = ["a", "b", "c", "d"];
    const simulator = await use.simulator({ count: names.length });
    const { port } = use.keep(await serve(use.folder()), (it) => it.stop());
    const north = await use.session(port);
    await north.edit(
      devices(names.map((name, index) => device(name, management(simulator.ports[index]))).join("")),
    );
    for (const name of names) await untilAligned(north, name);

    const script = resolve(import.meta.dirname, "support/ncclient_endpoints.py");
    const { status, stdout, stderr } = await run(python, [script, String(port), ...names]);
    assert.equal(status, 0, stderr);
    assert.deepEqual(JSON.parse(stdout), [["a"], ["b"], ["c"], ["d"]]);
    for (const [index, name] of names.entries())
      assert.include(simulator.devices[index].configuration(), `<hostname>${name}</hostname>`);
  });
});
