/** What holds for the flags of every command. */
import type { Command, Option } from "commander";
import { SWITCH_WORDS, switchValue } from "./options.js";

/** An alias or a unit file gives these first, for a later flag to override. */
const OVERRIDABLE_FLAGS = ["host", "port", "user", "known-hosts"];
const SERVERS = ["serve", "sim", "lab", "vomci"];

/** Call it once, with all subcommands added. */
export function checkFlags(program: Command): void {
  // One for all levels, since a flag of `sim` counts on either side of a subcommand's name.
  const given = new Map<string, string>();
  const watch = (command: Command) => {
    for (const option of command.options.filter(({ required }) => required))
      command.on(`option:${option.name()}`, (value: string) => {
        const isRepeatable = Array.isArray(command.getOptionValue(option.attributeName()));
        if (!isRepeatable && value !== (given.get(option.name()) ?? value)) givenTwice(command, option);
        given.set(option.name(), value);
      });
    command.commands.forEach(watch);
  };
  watch(program);
  program.hook("preAction", (_, command) => checkSwitches(command));
}

/** It shows no value, which may be a password. */
function givenTwice(command: Command, option: Option): void {
  const fault = `--${option.name()} takes one value, and is given more than once`;
  if (OVERRIDABLE_FLAGS.includes(option.name()) || SERVERS.includes(command.name()))
    console.error(`warning: ${fault}; the last one counts`);
  else command.error(`error: ${fault}; run the command once for each`);
}

/** It shows no value either: in a damaged env file, that may run on into a password. */
function checkSwitches(command: Command): void {
  for (const option of command.options) {
    const { envVar = "" } = option;
    const isFromVariable = command.getOptionValueSource(option.attributeName()) === "env";
    if (option.isBoolean() && isFromVariable && switchValue(envVar) === undefined)
      command.error(`error: ${envVar} has an unknown value. Expected ${SWITCH_WORDS}.`);
  }
}
