/** The interactive mode. A command that fails changes nothing, and the next one is read. */
import { createInterface } from "node:readline";
import { Context, featureChoice, type Addition } from "./context.js";
import { DATA_OPTIONS, DataCommand } from "./data.js";
import { Document, ENCODINGS, type Encoding } from "./document.js";
import { Failure, readInput } from "./failure.js";
import { Arguments, oneOf, type OptionTable } from "./getopt.js";
import { SHELL_HELP } from "./help.js";
import { LIBRARY_NAMES } from "./library.js";
import { LEVELS, lines, writingTo, type Messages } from "./output.js";
import {
  featureParameters,
  featureStates,
  findSource,
  listText,
  PRINT_OPTIONS,
  SCHEMA_FORMATS,
  schemaText,
} from "./print.js";
import { checkedFolder } from "./search.js";

type CommandName = keyof typeof SHELL_HELP;
const NAMES = Object.keys(SHELL_HELP) as CommandName[];
const ALIASES = new Map([
  ["?", "help"],
  ["exit", "quit"],
]);

const LOAD_OPTIONS = { F: "features=", i: "make-implemented" };
const OPTIONS: Partial<Record<CommandName, OptionTable>> = {
  add: { ...LOAD_OPTIONS, D: "disable-searchdir" },
  load: LOAD_OPTIONS,
  print: PRINT_OPTIONS,
  data: { ...DATA_OPTIONS, F: "in-format=", x: "xpath=" },
  list: { f: "format=" },
  feature: { a: "all", f: "feature-param" },
  searchpath: { c: "clear" },
  clear: { i: "make-implemented", y: "yang-library" },
};

export class Shell implements Record<CommandName, (flags: Arguments) => void> {
  private context: Context;
  /** The -i options of the last "clear". */
  private makeImplemented = 0;
  private ended = false;

  constructor(private readonly messages: Messages) {
    this.context = new Context(messages);
  }

  async run(): Promise<void> {
    const { stdin: input, stdout } = process;
    const completer = (line: string) => [NAMES.filter((name) => name.startsWith(line)), line];
    const reader = createInterface({ input, output: input.isTTY ? stdout : undefined, completer });
    if (input.isTTY) reader.prompt();
    for await (const line of reader) {
      try {
        this.execute(wordsOf(line));
      } catch (thrown) {
        this.messages.fail(thrown);
      }
      if (this.ended) break;
      if (input.isTTY) reader.prompt();
    }
    input.destroy();
  }

  add(flags: Arguments): void {
    this.implement(flags, {
      files: operandsOf(flags, "a file").map(readInput),
      disableSearch: flags.count("D"),
    });
  }

  load(flags: Arguments): void {
    const parts = operandsOf(flags, "a module's name").map((operand) => operand.split("@"));
    this.implement(flags, { names: parts.map(([name = "", revision]) => ({ name, revision })) });
  }

  print(flags: Arguments): void {
    const { schema } = this.context;
    const format = oneOf(flags.last("f") ?? "tree", "format", SCHEMA_FORMATS);
    const names = flags.has("P") ? [] : operandsOf(flags, "a module's name");
    const sources = names.map((name) => findSource(schema, name) ?? notLoaded(name));
    writingTo(flags.only("o"), (write) => write(schemaText(sources, format, schema, flags)));
  }

  data(flags: Arguments): void {
    const [encoding, xpath] = [encodingOf(flags, "f"), flags.last("x")];
    if (encoding && xpath !== undefined) throw new Failure("-x cannot be combined with -f");
    const command = new DataCommand(flags, this.context, { encoding, xpath });
    const documents = operandsOf(flags, "a file").map((path) => new Document(path, encodingOf(flags, "F")));
    writingTo(flags.only("o"), (write) => command.run(documents, write));
  }

  list(flags: Arguments): void {
    process.stdout.write(listText(this.context.schema, encodingOf(flags, "f")));
  }

  feature(flags: Arguments): void {
    const { schema } = this.context;
    const modules = flags.has("a")
      ? schema.modules.filter(({ implemented }) => implemented)
      : operandsOf(flags, "a module's name, or -a").map(
          (name) => schema.moduleNamed(name) ?? notLoaded(name),
        );
    process.stdout.write(flags.has("f") ? featureParameters(modules) : modules.map(featureStates).join(""));
  }

  searchpath(flags: Arguments): void {
    const { context } = this;
    if (flags.has("c")) context.searchPath = [];
    else if (flags.operands.length > 0)
      context.searchPath = [...context.searchPath, ...flags.operands.map(checkedFolder)];
    else
      process.stdout.write(
        lines(["List of the searchpaths:", ...context.searchPath.map((path) => `    ${path}`)]),
      );
  }

  clear(flags: Arguments): void {
    this.context = new Context(this.messages);
    this.makeImplemented = flags.count("i");
    if (flags.has("y")) this.context.add({ names: LIBRARY_NAMES, otherFeatures: true });
  }

  verb({ operands: [level] }: Arguments): void {
    if (level === undefined) console.log(`Current verbosity level: ${LEVELS[this.messages.level] ?? ""}`);
    else
      this.messages.level = /^[0-3]$/.test(level)
        ? Number(level)
        : LEVELS.indexOf(oneOf(level, "level", LEVELS));
  }

  help({ operands }: Arguments): void {
    const overview = NAMES.map((name) => `  ${name.padEnd(12)}${SHELL_HELP[name].summary}`);
    if (operands.length === 0) process.stdout.write(lines(["Available commands:", ...overview]));
    for (const name of operands) explain(commandNamed(name));
  }

  quit(): void {
    this.ended = true;
  }

  private execute([first, ...words]: readonly string[]): void {
    if (first === undefined) return;
    const name = commandNamed(first);
    const flags = new Arguments(words, { ...OPTIONS[name], h: "help" });
    if (flags.has("h")) explain(name);
    else this[name](flags);
  }

  private implement(flags: Arguments, what: Partial<Addition>): void {
    const makeImplemented = Math.max(this.makeImplemented, flags.count("i"));
    this.context.add({ ...what, ...featureChoice(flags.all("F")), makeImplemented });
  }
}

/** Quotes around a word keep its spaces. Those inside one, as in an XPath predicate, are kept. */
function wordsOf(line: string): string[] {
  return Array.from(
    line.matchAll(/"([^"]*)"|'([^']*)'|\S+/g),
    ([word, double, single]) => double ?? single ?? word,
  );
}

function commandNamed(word: string): CommandName {
  const name = NAMES.find((each) => each === (ALIASES.get(word) ?? word));
  if (!name) throw new Failure(`there is no command "${word}"; try "help"`);
  return name;
}

function explain(name: CommandName): void {
  const { usage, summary } = SHELL_HELP[name];
  console.log(`Usage: ${name} ${usage}\n  ${summary}`);
}

function operandsOf({ operands }: Arguments, what: string): string[] {
  if (operands.length === 0) throw new Failure(`this command needs ${what}`);
  return operands;
}

function encodingOf(flags: Arguments, letter: string): Encoding | undefined {
  const format = flags.last(letter);
  return format === undefined ? undefined : oneOf(format, "format", ENCODINGS);
}

function notLoaded(name: string): never {
  throw new Failure(`no module "${name}" is loaded`);
}
