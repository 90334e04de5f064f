/** The flags that say which devices a command is about. */
import { InvalidArgumentError, type Option } from "commander";
import { flag, repeatable } from "../options.js";
import { CommandFailure, EXIT } from "./exit.js";
import type { Input } from "./requests.js";

export interface TargetFlags {
  readonly device?: readonly string[];
  readonly selector?: string;
  readonly all?: boolean;
}

/** Given twice, both must hold. */
export function selectorFlag(): Option {
  return flag(
    "-l, --selector <selector>",
    "the devices with these labels, as in site=north,role!=core",
  ).argParser((text: string, previous: string | undefined) => {
    // An unset variable of a shell must not select the whole fleet.
    if (text.trim() === "") throw new InvalidArgumentError("It is empty.");
    return previous === undefined ? text : `${previous},${text}`;
  });
}

export function allFlag(): Option {
  return flag("--all", "every device").conflicts("selector");
}

export function targetFlags(): Option[] {
  return [
    flag("--device <name>", "this device; repeatable").argParser(repeatable()),
    selectorFlag(),
    allFlag(),
  ];
}

/** The grouping "targets" of module trunkline. */
export function targetsOf({ device, selector, all }: TargetFlags): Input {
  return { device: device && [...new Set(device)], selector: all ? "" : selector };
}

/** The same for a command whose operands are the devices. */
export function namedTargets(names: readonly string[], { selector, all }: TargetFlags): Input {
  requireOneWay(names.length > 0, all ? "" : selector);
  if (names.length === 0 && selector === undefined && !all)
    throw new CommandFailure(EXIT.usage, "name a device, or give a selector with -l");
  return targetsOf({ device: names.length > 0 ? names : undefined, selector, all });
}

/** Both together could mean those that are in either, or those that are in both. */
export function requireOneWay(hasNames: boolean, selector: string | undefined): void {
  if (hasNames && selector !== undefined)
    throw new CommandFailure(EXIT.usage, "give either names or a selector, and not both");
}
