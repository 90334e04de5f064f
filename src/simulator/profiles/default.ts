/** A device that follows the RFCs. */
import { LARGEST_MTU, ownerOf, type Profile } from "./profile.js";

export const standard: Profile = {
  name: "default",
  library: "nmda",
  mtu: {
    path: "router/interfaces/interface/mtu",
    refusedAt: "validate",
    refusal: (mtu) => ({
      type: "application",
      tag: "invalid-value",
      path: mtu.path,
      message: `${ownerOf(mtu)} takes an MTU of at most ${LARGEST_MTU}`,
    }),
  },
};
