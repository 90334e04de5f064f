import { wholeNumber } from "../options.js";
import { operatorCommand } from "./command.js";
import { commit, commitFlags, type CommitFlags } from "./committing.js";

export const revertCommand = operatorCommand<CommitFlags>("revert", {
  description: "undo one commit as a new one, and keep all that came later",
  options: commitFlags(),
  examples: [
    ["revert 12 --dry-run", "what it would do"],
    ['revert 12 -m "wrong VLAN"', "undo commit 12 alone"],
  ],
  run: (server, flags, [number = ""]) => commit(server, flags, "revert", { number }),
}).argument("<number>", "a commit that `history` lists", wholeNumber(1));
