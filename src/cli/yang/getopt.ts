/** Arguments as GNU getopt_long reads them, because scripts rely on all its spellings. */
import { Failure } from "./failure.js";

/** The long name of each option by its letter. A name that ends in "=" takes a value. */
export type OptionTable = Readonly<Record<string, string>>;

export class Arguments {
  /** In the order given. */
  readonly options: { readonly letter: string; readonly value: string }[] = [];
  readonly operands: string[] = [];

  constructor(words: readonly string[], table: OptionTable) {
    const rest = [...words];
    const add = (letter: string, spelling: string, attached: string | undefined) => {
      const takesValue = table[letter]?.endsWith("=");
      if (!takesValue && attached !== undefined) throw new Failure(`${spelling} takes no value`);
      const value = takesValue ? (attached ?? rest.shift()) : "";
      if (value === undefined) throw new Failure(`${spelling} needs a value`);
      this.options.push({ letter, value });
    };
    for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
      if (word === "--") {
        this.operands.push(...rest.splice(0));
      } else if (word.startsWith("--")) {
        const [name = "", value] = word.slice(2).split(/=(.*)/s);
        add(letterOf(name, table), `--${name}`, value);
      } else if (word.startsWith("-") && word !== "-") {
        for (let index = 1; index < word.length; index++) {
          const letter = word.charAt(index);
          const takesValue = table[letter]?.endsWith("=");
          if (takesValue === undefined) throw new Failure(`there is no option -${letter}; see --help`);
          add(letter, `-${letter}`, (takesValue && word.slice(index + 1)) || undefined);
          if (takesValue) break;
        }
      } else {
        this.operands.push(word);
      }
    }
  }

  all(letter: string): string[] {
    return this.options.filter((option) => option.letter === letter).map(({ value }) => value);
  }

  count(letter: string): number {
    return this.all(letter).length;
  }

  has(letter: string): boolean {
    return this.count(letter) > 0;
  }

  last(letter: string): string | undefined {
    return this.all(letter).at(-1);
  }

  only(letter: string): string | undefined {
    if (this.count(letter) > 1) throw new Failure(`-${letter} can be given only once`);
    return this.last(letter);
  }
}

/** A long name may be cut short as long as it fits one option. */
function letterOf(name: string, table: OptionTable): string {
  const fitting = Object.entries(table).filter(([, long]) => long.startsWith(name));
  const exact = fitting.find(([, long]) => long === name || long === `${name}=`);
  const [letter] = exact ?? fitting[0] ?? [];
  if (letter === undefined) throw new Failure(`there is no option --${name}; see --help`);
  if (exact || fitting.length === 1) return letter;
  const candidates = fitting.map(([, long]) => `--${long.replace("=", "")}`);
  throw new Failure(`--${name} could be ${candidates.join(" or ")}`);
}

/** The one of `choices` that a value names, in any case. */
export function oneOf<Choice extends string>(
  value: string,
  what: string,
  choices: readonly Choice[],
): Choice {
  const choice = choices.find((each) => each === value.toLowerCase());
  if (choice) return choice;
  throw new Failure(`the ${what} "${value}" is not offered; use one of ${choices.join(", ")}`);
}
