import { Command } from "commander";

type Tool = (words: readonly string[], version: string) => number | Promise<number>;

/** A command that reads its arguments itself, by getopt's rules, and gives its exit code. */
function toolCommand(name: string, description: string, load: () => Promise<Tool>): Command {
  const command = new Command(name).description(description).argument("[arguments...]");
  return command
    .helpOption(false)
    .allowUnknownOption()
    .action(async () => {
      // A reader such as `head` may leave early.
      process.stdout.on("error", (error: NodeJS.ErrnoException) => {
        if (error.code !== "EPIPE") throw error;
      });
      // Reads process.argv, since commander removes a "--" from its own list of arguments.
      const words = process.argv.slice(process.argv.indexOf(name, 2) + 1);
      process.exitCode = await (await load())(words, command.parent?.version() ?? "");
    });
}

export const yangCommand = toolCommand(
  "yang",
  "check and convert YANG modules and data, as yanglint does",
  async () => (await import("./command.js")).runYang,
);

export const yangreCommand = toolCommand(
  "yangre",
  "try a string against YANG patterns, as yangre does",
  async () => (await import("../yangre.js")).runYangre,
);
