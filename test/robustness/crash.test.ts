import { modelCheck } from "./crash/check.js";

describe("a server and devices that are killed at random moments", () => modelCheck(1));
