/** Flags. Each can also be set as TRUNKLINE_<FLAG>. */
import { InvalidArgumentError, Option } from "commander";

export function flag(flags: string, description: string): Option {
  const option = new Option(flags, description);
  const variable = `TRUNKLINE_${option.name().toUpperCase().replaceAll("-", "_")}`;
  // To commander, a switch is on whenever its variable is set, even to "false".
  const isOff = option.isBoolean() ? /^(|0|false|no|off)$/i : /^$/;
  return isOff.test(process.env[variable] ?? "on") ? option : option.env(variable);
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
