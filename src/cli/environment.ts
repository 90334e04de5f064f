/** Makes an env file that Windows saved give the same values as any other. */
import { existsSync } from "node:fs";

const asGiven = new Map<string, string>();

/**
 * Removes the carriage return that ends a value, and the byte-order mark before the first name. Spaces stay, since
 * a password may end in one. It changes `process.env`, so that libraries read the same values.
 */
export function cleanEnvironment(): void {
  for (const [given, value = ""] of Object.entries(process.env)) {
    const name = given.replace(/^\ufeff/, "");
    // An earlier release may have made its data directory or key file under the name with the carriage return.
    const cleaned = value.endsWith("\r") && !existsSync(value) ? value.replace(/\r+$/, "") : value;
    if (name === given ? cleaned === value : name in process.env) continue;
    process.env[name] = cleaned;
    if (cleaned !== value) asGiven.set(name, value);
  }
}

/** The value with its carriage return, if it had one. */
export function uncleaned(name: string): string | undefined {
  return asGiven.get(name);
}
