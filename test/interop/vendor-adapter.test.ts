import { assert } from "chai";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { adapterAction } from "../support/adapters.js";
import { run, trunkline } from "../support/command.js";
import { device, devices, management, mounted, refused, texts, untilAligned } from "../support/netconf.js";
import { resources } from "../support/resources.js";
import { shared } from "./support/shared.js";

describe("OB-BAA's sample vendor adapter", () => {
  const use = resources();
  const id = { type: "DPU", version: "1.0", model: "modeltls", vendor: "sample" };
  const pythonZip = (cwd, ...args) => run("python3", ["-m", "zipfile", ...args], { cwd });

  function sample() {
    const folder = use.folder();
    cpSync(shared("corpus/vendor-sample"), folder, { recursive: true });
    const descriptor = join(folder, "model/device-adapter.xml");
    const text = readFileSync(descriptor, "utf8");
    writeFileSync(
      descriptor,
      text.replace(/\$\{adapter(\w+)\}/g, (_, name) => id[name.toLowerCase()]),
    );
    return folder;
  }

  it("deploys from a .kar that Python made, without its standard adapter", async () => {
    const [folder, dataDir] = [sample(), use.folder()];
    const north = await use.session((await use.trunkline({ dataDir })).port);
    const name = "sample-DPU-modeltls-1.0.kar";
    const kar = join(dataDir, "staging", name);
    const maven = use.folder({ "repository/sample/maven-metadata-local.xml": "<metadata/>" });
    await pythonZip(folder, "-c", join(maven, "repository/sample/adapter.jar"), "model", "yang");
    await pythonZip(maven, "-c", kar, "repository");
    await north.rpc(adapterAction("deploy", name));

    const { ports } = await use.simulator({ yangDir: kar });
    await north.edit(devices(device("a", management(ports[0], id))));
    await untilAligned(north, "a");
    const data = await north.getConfig(mounted("a", ""));
    assert.deepEqual(texts(data, "interface/name"), ["DSL1_MT", "DSL2_MT"]);
    assert.isEmpty(texts(data, "description"));
    assert.include((await refused(north.rpc(adapterAction("undeploy", name)))).message, "Adapter in Use");
  });

  it("packs into an archive that Python unpacks to the same files", async () => {
    const [folder, cwd] = [sample(), use.folder()];
    await trunkline(["adapter", "pack", folder], { cwd });
    await pythonZip(cwd, "-e", "sample-DPU-modeltls-1.0.zip", "unpacked");
    assert.include(await run("diff", ["-r", folder, join(cwd, "unpacked")]), { status: 0, stdout: "" });
  });
});
