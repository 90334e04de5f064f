/**
 * test/fixtures/c357bae holds what that release wrote, as SQLite, as a dump of PostgreSQL and as a backup.
 * Commit 1 adds "a", 2 configures it, 3 and 4 add and upload "uploaded", 5 edits "a" while it is away, and 6 adds
 * "keyed" with a private key that cannot work.
 */
import { assert } from "chai";
import { join } from "node:path";
import { repository, serve } from "./command.js";
import { numbers, TL } from "./history.js";
import { ethernet, interfaceNames, interfaces, system } from "./lab.js";
import { management, texts } from "./netconf.js";
import { about } from "./rig.js";

export const released = (file) => join(repository, "test/fixtures/c357bae", file);

/** Opens the database, points "a" at a device that is as the release left it, and holds both to what was stored. */
export async function assertOpensWhole(use, dataDir, args = []) {
  const { ports, devices } = await use.simulator();
  const [box] = devices;
  const had = ethernet("kept", "<description>old</description>") + ethernet("dropped") + ethernet("foreign");
  await box.edit(interfaces(had) + system("<hostname>h</hostname><contact>noc</contact>"));

  // The ports in the fixture may be anybody's now, and a pure proxy sends them nothing.
  const first = use.keep(await serve(dataDir, [...args, "--push", "transparent"]), (it) => it.stop());
  const editor = await use.session(first.port);
  await about(editor, "a").set(management(ports[0]));
  await about(editor, "uploaded").set(management(undefined));
  await first.stop();

  const north = await use.session(use.keep(await serve(dataDir, args), (it) => it.stop()).port);
  const a = about(north, "a");
  await a.aligned();
  const live = await a.action("get-live-config");
  assert.deepEqual(
    [interfaceNames(live), ...["description", "hostname", "contact"].map((leaf) => texts(live, leaf))],
    [["foreign", "kept"], ["new"], [], ["noc"]],
  );
  assert.deepEqual([await numbers(north), await a.repairs()], [[8, 7, 6, 5, 4, 3, 2, 1], []]);

  await about(north, "keyed").set(`<on-drift ${TL}>hold</on-drift>`);
  await north
    .rpc(`<rollback ${TL}><number>3</number><device>uploaded</device><dry-run/></rollback>`)
    .then((reply) => {
      assert.notInclude(texts(reply, "device/difference/operation"), "delete");
    });
  assert.deepEqual(interfaceNames(await about(north, "uploaded").root()), ["theirs"]);
}
