import type { Profile } from "./profile.js";

/** A lock on either datastore bars a lock on the other, so the candidate's is the only one that is taken. */
export const sros: Profile = {
  name: "sros",
  hello: /^urn:nokia\.com:sros:ns:yang:sr:major-release/,
  candidate: "only",
  commitPatience: 15,
  protectedPaths: [
    "configure/system/security",
    "configure/system/management-interface",
    "configure/system/login-control",
    "configure/router[management]",
    "configure/router[Base]/interface[system]",
    "bof",
  ],
};
