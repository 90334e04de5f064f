import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { keptSetting } from "../datastore/settings.js";
import type { Storage } from "../datastore/storage.js";

export interface AdminLogin {
  /** The password, if this start made one up. It is not stored, so this is the only time it can be shown. */
  readonly generatedPassword: string | undefined;
  readonly checkPassword: (username: string, password: string) => Promise<boolean>;
}

/** The administrator, whose password is set at the first start. */
export async function adminLogin(
  storage: Storage,
  name: string,
  firstPassword: string | undefined,
): Promise<AdminLogin> {
  let generatedPassword: string | undefined;
  const kept = await keptSetting(storage, "admin-password", async () => {
    const salt = randomBytes(16).toString("hex");
    const password = firstPassword ?? (generatedPassword = randomBytes(15).toString("base64url"));
    return `${salt}:${(await hash(password, salt)).toString("hex")}`;
  });
  const [salt = "", digest = ""] = kept.split(":");
  return {
    generatedPassword,
    checkPassword: async (username, password) =>
      timingSafeEqual(await hash(password, salt), Buffer.from(digest, "hex")) && username === name,
  };
}

function hash(password: string, salt: string): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    scrypt(password, salt, 32, (error, key) => (error ? reject(error) : resolve(key))),
  );
}
