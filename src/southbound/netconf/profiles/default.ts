import type { Profile } from "./profile.js";

/** The standard models that management access rests on. They are protected on every family. */
export const STANDARD_ACCESS = ["nacm", "netconf-server", "keystore", "truststore"];

export const standard: Profile = { name: "default", protectedPaths: [] };
