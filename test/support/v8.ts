/** Mocha loads this first. Most code in a test runs too briefly to repay V8 for optimising it. */
import { setFlagsFromString } from "node:v8";

/** Only code that is 30 times hotter than usual is optimised. The V8 of Node 22 lacks this flag. */
const LATE_OPTIMISER = process.versions.node.startsWith("20.") ? ["--interrupt-budget=2000000"] : [];

/** For the processes that tests start. The young generation begins at its full size. */
export const V8_FLAGS = [...LATE_OPTIMISER, "--min-semi-space-size=16"];

for (const flag of LATE_OPTIMISER) setFlagsFromString(flag);
