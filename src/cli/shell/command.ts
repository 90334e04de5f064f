/** The command `shell`. */
import { createInterface } from "node:readline";
import { dryRunFlag } from "../options.js";
import { operatorCommand, report } from "../operator/command.js";
import { commitOptionFlags, type CommitFlags } from "../operator/committing.js";
import { CommandFailure, EXIT } from "../operator/exit.js";
import { runLine } from "./commands.js";
import { Prompt } from "./prompt.js";
import { Session } from "./session.js";

export const shellCommand = operatorCommand<CommitFlags>("shell", {
  description: "look at and edit a device line by line, with completion from its schema",
  options: [dryRunFlag(), ...commitOptionFlags()],
  examples: [
    ["shell alpha", "Tab completes, and ? explains"],
    ["shell alpha < edits.txt", "run a script, up to its first error"],
  ],
  async run(server, flags, [device]) {
    const session = new Session(server, flags);
    await server.logIn();
    if (device !== undefined) await session.choose(device);
    if (!process.stdin.isTTY) return runScript(session);
    // The edits outlast a restart of the server.
    server.logsInAgain = true;
    await new Prompt(session).run();
    return EXIT.ok;
  },
}).argument("[device]");

async function runScript(session: Session): Promise<number> {
  let number = 0;
  try {
    for await (const line of createInterface({ input: process.stdin, crlfDelay: Infinity })) {
      number++;
      if ((await runLine(session, line)) === "exit") break;
    }
  } catch (error) {
    return report(error, `trunkline: line ${number}: `);
  } finally {
    process.stdin.destroy();
  }
  if (session.uncommitted)
    throw new CommandFailure(EXIT.refused, `${session.uncommitted}; end the script with commit or discard`);
  return EXIT.ok;
}
