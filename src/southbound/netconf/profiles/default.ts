import type { Profile } from "./profile.js";

export const standard: Profile = { name: "default", protectedPaths: [] };
