/** The flags that say which devices a command is about. */
import { InvalidArgumentError, type Option } from "commander";
import { flag, repeatable } from "../options.js";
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

export function targetFlags(): Option[] {
  return [
    flag("--device <name>", "this device; repeatable").argParser(repeatable()),
    selectorFlag(),
    flag("--all", "every device").conflicts("selector"),
  ];
}

/** The grouping "targets" of module trunkline. */
export function targetsOf({ device, selector, all }: TargetFlags): Input {
  return { device: device && [...new Set(device)], selector: all ? "" : selector };
}
