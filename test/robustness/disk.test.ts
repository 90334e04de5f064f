import { assert } from "chai";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { repository, run, serve, startCommand, trunkline } from "../support/command.js";
import { ethernet, interfaceNames, interfaces } from "../support/lab.js";
import {
  device,
  devices,
  eventually,
  management,
  mounted,
  refused,
  untilAligned,
} from "../support/netconf.js";
import { resources } from "../support/resources.js";

const flags = (folder) => ["serve", "--host", "127.0.0.1", "--port", "0", "--data-dir", folder];

describe("serve, when its files fail it", function () {
  this.timeout(120_000);
  const use = resources();
  const start = async (folder) => use.keep(await serve(folder), (it) => it.stop());
  const entry = (name) => mounted("a", interfaces(ethernet(name)));

  /** No file of the process can grow beyond the size. It skips the test where there is no prlimit. */
  async function limitFiles(test, { child }, size) {
    const { status } = await run("prlimit", [`--pid=${child.pid}`, `--fsize=${size}:`]).catch(() =>
      test.skip(),
    );
    assert.equal(status, 0);
  }

  it("refuses edits while the disk is full, changes nothing, and then resumes", async function () {
    const [folder, simulator] = [use.folder(), await use.simulator()];
    const server = await start(folder);
    const [north, south] = [await use.session(server.port), await use.session(simulator.ports[0])];
    await north.edit(devices(device("a", management(simulator.ports[0]))));
    await untilAligned(north, "a");
    await north.edit(entry("before"));

    await limitFiles(this, server, 0);
    for (const config of [entry("lost"), devices(device("b", management(undefined)))])
      assert.match(
        (await refused(north.edit(config))).message,
        /the storage failed, and nothing was changed/,
      );
    assert.deepEqual(interfaceNames(await (await use.session(server.port)).getConfig()), ["before"]);
    await eventually(async () => assert.deepEqual(interfaceNames(await south.getConfig()), ["before"]));

    await limitFiles(this, server, "unlimited");
    await north.edit(entry("later"));
    await untilAligned(north, "a");
    assert.sameMembers(interfaceNames(await south.getConfig()), ["before", "later"]);
    await server.stop("SIGKILL");
    const restarted = await use.session((await start(folder)).port);
    assert.sameMembers(interfaceNames(await restarted.getConfig()), ["before", "later"]);
  });

  it("serves although its log cannot be written", async () => {
    const script = `import { closeSync, openSync } from "node:fs";
      closeSync(2);
      openSync(import.meta.filename, "r");
      await import(${JSON.stringify(join(repository, "dist/cli/main.js"))});`;
    const program = join(use.folder({ "no-log.mjs": script }), "no-log.mjs");
    const env = { TRUNKLINE_ADMIN_PASSWORD: "admin" };
    const server = use.keep(
      await startCommand([...flags(use.folder()), "--log-level", "debug"], env, program),
      (it) => it.stop(),
    );
    await (await use.session(server.port)).edit(devices(device("a", management(undefined))));
    assert.deepEqual([await server.stop(), server.output.stderr], [0, ""]);
  });

  it("does not start on a database that is in use, damaged, newer or without its key, and leaves it", async () => {
    const folder = use.folder();
    const [file, keyFile] = [join(folder, "trunkline.db"), join(folder, "secret.key")];
    const files = () => readdirSync(folder, { withFileTypes: true }).filter((each) => each.isFile());
    const contents = () => files().map(({ name }) => [name, readFileSync(join(folder, name), "base64")]);
    async function refusal(reason) {
      const before = contents();
      const { status, stderr } = await trunkline(flags(folder));
      assert.match(stderr, reason);
      assert.deepEqual([status, contents()], [1, before]);
    }
    const server = await start(folder);
    await refusal(/in use by another process/);
    await server.stop();

    const sound = readFileSync(file);
    writeFileSync(file, Buffer.from(sound).fill(0xaa, 4096, 8192));
    await refusal(/it is damaged/);
    const USER_VERSION = 63;
    writeFileSync(file, Buffer.from(sound).fill(99, USER_VERSION, USER_VERSION + 1));
    await refusal(/a newer trunkline wrote it in format 99/);
    writeFileSync(file, sound);
    rmSync(keyFile);
    await refusal(/secret\.key/);
  });
});
