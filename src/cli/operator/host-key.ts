/** The command `device accept-host-key`. */
import { NETCONF } from "../../data/namespaces.js";
import { MANAGER, TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, childrenOf, element } from "../../xml/element.js";
import { dryRunFlag, flag } from "../options.js";
import { operatorCommand } from "./command.js";
import { CommandFailure, EXIT } from "./exit.js";
import { descend, deviceAction, inEntry, operation } from "./requests.js";
import type { Server } from "./server.js";
import { agrees, canAsk, DRY_RUN_NOTE, note, print, printJson } from "./terminal.js";
import type { WriteFlags } from "./writing.js";

export const acceptHostKeyCommand = operatorCommand<WriteFlags>("accept-host-key", {
  description: "trust the new host key that a device was refused for",
  options: [dryRunFlag(), flag("-y, --yes", "without a fingerprint, trust whichever key it offers")],
  examples: [
    ["device accept-host-key r1", "show both keys, and ask"],
    ["device accept-host-key r1 SHA256:...", "only if it offers this one"],
  ],
  async run(server, { dryRun, yes, json }, [device = "", given]) {
    const { known, offered } = await hostKeysOf(server, device);
    if (offered === undefined) throw new Error(`${device} has offered no host key that was refused`);
    note(`${device} was trusted by ${known.join(", ") || "no key"}, and now offers ${offered}.`);
    if (dryRun) note(DRY_RUN_NOTE);
    else {
      if (given === undefined && !yes) {
        if (!canAsk())
          throw new CommandFailure(
            EXIT.usage,
            "check that fingerprint on the device, and give it after the name",
          );
        if (!(await agrees("Trust it?"))) throw new Error("stopped, and this was not changed");
      }
      await server.request(deviceAction(device, "accept-host-key", { fingerprint: given ?? offered }));
    }
    if (json) printJson({ device, known, offered, accepted: !dryRun });
    else if (!dryRun) print(`${device} is now trusted by ${offered}.`);
    return EXIT.ok;
  },
})
  .argument("<name>", "the device")
  .argument("[fingerprint]", "the key that it must be offering, as ssh-keygen -l prints it");

async function hostKeysOf(server: Server, device: string) {
  const leaves = ["known-host-key", "offered-host-key"];
  const wanted = operation(MANAGER, "device-management", {
    "device-state": leaves.map((leaf) => element(TRUNKLINE, leaf)),
  });
  const reply = await server.request(operation(NETCONF, "get", { filter: [inEntry(device, wanted)] }));
  const entry = descend(childOf(reply, "data"), "network-manager", "managed-devices", "device");
  if (descend(entry, "name")?.text !== device) throw new Error(`Device ${device} does not exist`);
  const state = descend(entry, "device-management", "device-state");
  const [known = [], offered = []] = leaves.map((leaf) =>
    state ? childrenOf(state, leaf, TRUNKLINE).map(({ text }) => text) : [],
  );
  return { known, offered: offered[0] };
}
