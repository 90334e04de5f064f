import { setFlagsFromString } from "node:v8";

/**
 * For a process that compiles modules once and ends. V8's optimiser would use as much processor time as the
 * compilation itself, much of it on inlining that comes too late to pay.
 */
export function tuneForOnePass(): void {
  setFlagsFromString("--no-turbo-inlining");
}
