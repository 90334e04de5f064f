/** The command `completion`. */
import { Argument, Command } from "commander";
import { bashScript } from "./bash.js";
import { factsOf } from "./tree.js";
import { zshScript } from "./zsh.js";

const SCRIPTS = { bash: bashScript, zsh: zshScript };

export const completionCommand = new Command("completion")
  .description("print a script that completes these commands and their flags")
  .addArgument(new Argument("<shell>").choices(Object.keys(SCRIPTS)))
  .addHelpText(
    "after",
    `
Examples:
  eval "$(trunkline completion bash)"   # in ~/.bashrc
  eval "$(trunkline completion zsh)"    # in ~/.zshrc, after compinit`,
  )
  .action((shell: keyof typeof SCRIPTS, _flags: unknown, command: Command) =>
    console.log(SCRIPTS[shell](factsOf(command.parent ?? command))),
  );
