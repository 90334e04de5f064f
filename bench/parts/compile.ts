/** Compiling the OLT 2.1 adapter: by the command beside yanglint, and in the server at first use. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { mediansInTurn, milliseconds } from "../measure.js";
import { device, devices, expectCount, mounted, OLT_ADAPTER } from "../requests.js";
import { atMost, type Run } from "../results.js";
import { oltAdapter, TRUNKLINE, type Rig } from "../rig.js";

const CHANNEL_GROUP =
  `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"><interface><name>group</name>` +
  `<type xmlns:t="urn:bbf:yang:bbf-xpon-if-type">t:channel-group</type></interface></interfaces>`;

export async function compile({ rig, quick, report }: Run): Promise<void> {
  const folder = join(oltAdapter(), "yang");
  const args = ["-i", "-D", "-p", folder, ...modulesIn(folder)];
  const wallTime = (command: readonly string[]) =>
    milliseconds(() => rig.start([...command, ...args]).output());

  const [yanglint, command, server] = await mediansInTurn(quick ? 1 : 3, [
    () => wallTime(["yanglint"]),
    () => wallTime([...TRUNKLINE, "yang"]),
    () => firstUse(rig),
  ]);
  const common = { unit: "ms", reference: { name: "yanglint -i", value: yanglint }, target: atMost(1) };
  report({ what: "Compiling OLT 2.1, trunkline yang -i", measured: command, ...common });
  report({ what: "Compiling OLT 2.1, first use in the server", measured: server, ...common });
}

/** Submodules are not named on the command line, but found by their modules. */
function modulesIn(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => name.endsWith(".yang"))
    .map((name) => join(folder, name))
    .filter((file) => !/^\s*submodule\s+\S+\s*\{/m.test(readFileSync(file, "utf8")));
}

/** The edit that creates a new server's first OLT. */
async function firstUse(rig: Rig): Promise<number> {
  const { child, session } = await rig.serve(oltAdapter());
  const ms = await session.edit(devices(device("olt", { adapter: OLT_ADAPTER, root: CHANNEL_GROUP })));
  expectCount(await session.getConfig(mounted("olt", "")), "<name>group</name>", 1);
  await child.stop();
  return ms;
}
