import type { Option } from "commander";
import { namesOf, quoted, type CommandFacts } from "./tree.js";

/** It can be sourced, or saved as _trunkline in a folder of $fpath. */
export function zshScript(commands: readonly CommandFacts[]): string {
  return `#compdef trunkline

${commands.map(functionOf).join("\n\n")}

if [[ $zsh_eval_context[-1] == loadautofunc ]]; then _trunkline "$@"; else compdef _trunkline trunkline; fi`;
}

function functionOf({ words, options, subcommands, choices }: CommandFacts): string {
  const name = `_${words.join("_")}`;
  const call = (...operands: string[]) =>
    ["_arguments -C -S", ...[...options.flatMap(specsOf), ...operands].map(quoted)].join(" \\\n    ");
  if (subcommands.length === 0)
    return `${name}() {
  local curcontext=$curcontext
  ${call(choices.length > 0 ? `1:operand:(${choices.join(" ")})` : "*:operand:_files")}
}`;
  const described = subcommands.map((each) => quoted(`${each.name()}:${each.description()}`));
  return `${name}() {
  local curcontext=$curcontext state state_descr line
  local -A opt_args
  local -a subcommands=(
    ${described.join("\n    ")}
  )
  ${call("(-): :->command", "(-)*:: :->operands")} && return
  case $state in
    command) _describe command subcommands ;;
    operands) (( $+functions[${name}_$words[1]] )) && ${name}_$words[1] ;;
  esac
}`;
}

/** A flag with a value may be given again, since commander does not tell which ones gather their values. */
function specsOf(option: Option): string[] {
  const { required, argChoices, description } = option;
  const text = description.replace(/[\\[\]:]/g, "\\$&");
  const value = `:${option.name()}:${argChoices ? `(${argChoices.join(" ")})` : "_files"}`;
  return namesOf(option).map((name) =>
    required ? `*${name}${name.startsWith("--") ? "=" : "+"}[${text}]${value}` : `${name}[${text}]`,
  );
}
