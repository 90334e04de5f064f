import { namesOf, quoted, type CommandFacts } from "./tree.js";

/** It needs neither the package bash-completion nor associative arrays, which macOS's bash lacks. */
export function bashScript(commands: readonly CommandFacts[]): string {
  const cases = commands.flatMap(({ words, options, subcommands, choices }) => {
    const path = words.join(" ");
    const operands = [...subcommands.map((each) => each.name()), ...choices].join(" ");
    const flags = options.flatMap(namesOf).join(" ");
    return [
      `${quoted(path)}) operands=${quoted(operands)} flags=${quoted(flags)} ;;`,
      ...options
        .filter(({ required }) => required)
        .map((option) => {
          const patterns = namesOf(option).map((name) => quoted(`${path} ${name}`));
          return `${patterns.join("|")}) values=${quoted(option.argChoices?.join(" ") ?? "")} ;;`;
        }),
    ];
  });
  return `# Fails for what is neither a command nor a flag with a value.
_trunkline_facts() {
  case $1 in
    ${cases.join("\n    ")}
    *) return 1 ;;
  esac
}

_trunkline() {
  local command=trunkline operands flags values wants_value= word at
  _trunkline_facts "$command"
  for ((at = 1; at < COMP_CWORD; at++)); do
    word=\${COMP_WORDS[at]}
    if [[ $wants_value ]]; then
      [[ $word == = ]] || wants_value=
    elif ! _trunkline_facts "$command $word"; then
      [[ $word == -* ]] || operands=
    elif [[ $word == -* ]]; then
      wants_value=yes
    else
      command="$command $word"
    fi
  done
  if [[ $wants_value ]]; then operands=$values; elif [[ $2 == -* ]]; then operands=$flags; fi
  COMPREPLY=($(compgen -W "$operands" -- "$2"))
}

complete -o default -F _trunkline trunkline`;
}
