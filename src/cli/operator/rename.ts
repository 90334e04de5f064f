import { operatorCommand } from "./command.js";
import { commit, commitFlags, type CommitFlags } from "./committing.js";

export const renameCommand = operatorCommand<CommitFlags>("rename", {
  description: "give a device another name, and keep its configuration, host key and history",
  options: commitFlags(),
  examples: [["device rename alpha north-4", "alpha is now north-4"]],
  run: (server, flags, [device, name]) =>
    commit(server, flags, "rename-device", { device, "new-name": name }),
})
  .argument("<old>", "the device")
  .argument("<new>", "a name that no device has");
