import type { Profile } from "./profile.js";

/** The NUL bytes around its replies are dropped for every family. */
export const huawei: Profile = {
  name: "huawei",
  hello: /^(http:\/\/www\.huawei\.com\/netconf\/capability\/|urn:huawei:yang:huawei-)/,
  protectedPaths: [
    "aaa",
    "hwtacacs",
    "radius",
    "sshs",
    "tty",
    "netconf",
    "ifm/interfaces/interface[MEth0/0/0|MEth0/0/1|GigabitEthernet0/0/0]",
  ],
  secretLeaves: ["cipher"],
};
