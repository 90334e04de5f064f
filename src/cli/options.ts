/** Flags. Each can also be set as TRUNKLINE_<FLAG>. */
import { InvalidArgumentError, Option } from "commander";

/** The kinds of value in which, unlike in a password, a name or a path, a space at either end means nothing. */
const UNPADDED = /<(address|port|host:port|n|number|seconds|events|commits|level|mode|time|mechanism)>/;

export const SWITCH_WORDS = "1, true, yes or on; or 0, false, no or off";

export function flag(flags: string, description: string): Option {
  const option = new Option(flags, description);
  const variable = `TRUNKLINE_${option.name().toUpperCase().replaceAll("-", "_")}`;
  const value = process.env[variable];
  if (value === undefined) return option.env(variable);
  if (UNPADDED.test(flags)) process.env[variable] = value.trim();
  // To commander, a switch is on whenever its variable is set, even to "false". checkFlags refuses unknown words.
  const isOff = option.isBoolean() ? switchValue(variable) === false : process.env[variable] === "";
  return isOff ? option : option.env(variable);
}

/** False if the variable is empty or not set, and undefined for an unknown word. */
export function switchValue(variable: string): boolean | undefined {
  const word = process.env[variable]?.trim() ?? "";
  if (/^(|0|false|no?|off)$/i.test(word)) return false;
  return /^(1|true|y|yes|on)$/i.test(word) || undefined;
}

export function dryRunFlag(): Option {
  return flag("--dry-run", "show what would change, and change nothing");
}

export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const number = /^\d+$/.test(text) ? Number(text) : NaN;
    if (number >= min && number <= max) return number;
    throw new InvalidArgumentError(
      max === Number.MAX_SAFE_INTEGER
        ? `Expected a whole number from ${min} up.`
        : `Expected a whole number from ${min} to ${max}.`,
    );
  };
}

export function portFlag(flags: string, description: string): Option {
  return flag(flags, description).argParser(wholeNumber(0, 65535));
}

/** For a flag that may be repeated. With a separator, one value, as in a variable, may hold several. */
export function repeatable(separator?: string): (text: string, previous?: string[]) => string[] {
  return (text, previous = []) => [
    ...previous,
    ...(separator
      ? text
          .split(separator)
          .map((each) => each.trim())
          .filter(Boolean)
      : [text]),
  ];
}

export function logLevelFlag(level = "info"): Option {
  return flag("--log-level <level>", "what to log on standard error")
    .choices(["silent", "error", "warn", "info", "debug"])
    .default(level);
}
