import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { startSimulator, startTrunkline } from "../../src/index.js";
import { shippedPath } from "../../src/yang/shipped.js";
import { connect } from "./netconf.js";

/** Call in a `describe`. What it hands out is given back after each test, or with `hook`, at that time. */
export function resources(hook = afterEach) {
  const undo = [];
  hook(async () => {
    while (undo.length > 0) await undo.pop()();
  });
  const keep = (resource, release) => {
    undo.push(() => release(resource));
    return resource;
  };
  return {
    keep,
    /** A temporary folder, with these files in it. */
    folder(files = {}) {
      const folder = keep(mkdtempSync(join(tmpdir(), "trunkline-")), (path) =>
        rmSync(path, { recursive: true, force: true }),
      );
      for (const [path, content] of Object.entries(files)) {
        mkdirSync(dirname(join(folder, path)), { recursive: true });
        writeFileSync(join(folder, path), content);
      }
      return folder;
    },
    /** A copy of the lab's adapter, with more files. */
    labWith(files) {
      const folder = this.folder(files);
      cpSync(shippedPath("lab-adapter"), folder, { recursive: true });
      return folder;
    },
    trunkline: async (options = {}) =>
      keep(
        await startTrunkline({
          host: "127.0.0.1",
          port: 0,
          deviceNetworks: ["127.0.0.0/8"],
          adminPassword: "admin",
          ...options,
        }),
        (it) => it.stop(),
      ),
    simulator: async (options = {}) =>
      keep(await startSimulator({ yangDir: shippedPath("lab-adapter"), ...options }), (it) => it.stop()),
    session: async (port, login = {}) =>
      keep(await connect(port, login), (it) => it.client.abort("the test is over")),
  };
}
