/** The commands and flags that the help shows. */
import type { Command, Option } from "commander";

export interface CommandFacts {
  /** From the program's name on. */
  readonly words: readonly string[];
  readonly options: readonly Option[];
  readonly subcommands: readonly Command[];
  /** Those of its first operand. */
  readonly choices: readonly string[];
}

/** The command, and all below it. */
export function factsOf(command: Command, above: readonly string[] = []): CommandFacts[] {
  const help = command.createHelp();
  const words = [...above, command.name()];
  const subcommands = help.visibleCommands(command);
  const choices = command.registeredArguments[0]?.argChoices ?? [];
  return [
    { words, options: help.visibleOptions(command), subcommands, choices },
    ...subcommands.flatMap((each) => factsOf(each, words)),
  ];
}

export function namesOf({ short, long }: Option): string[] {
  return [short, long].filter((name) => name !== undefined);
}

/** As one word of bash or zsh. */
export function quoted(text: string): string {
  return `'${text.replaceAll("'", String.raw`'\''`)}'`;
}
