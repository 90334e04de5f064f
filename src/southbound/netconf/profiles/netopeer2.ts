import type { Profile } from "./profile.js";

/** Its listeners and keys are in the standard models that every profile protects. */
export const netopeer2: Profile = {
  name: "netopeer2",
  hello: /[?&]module=(sysrepo|libnetconf2-|netopeer-)/,
  protectedPaths: ["ln2-netconf-server", "system/authentication"],
};
