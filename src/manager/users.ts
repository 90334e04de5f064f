import type { Login } from "../transport/ssh-server.js";
import { adminLogin } from "./admin.js";
import type { ManagerContext } from "./context.js";

export interface UserOptions {
  /** The recovery user. "admin" unless given. */
  readonly adminUser?: string;
  /** Counts at the first start only. Without it, one is made up. */
  readonly adminPassword?: string;
  /** Sets the administrator's password again, as at the first start. */
  readonly resetAdminPassword?: boolean;
  /** Told the password that was made up, as soon as it is stored. */
  readonly onGeneratedPassword?: (password: string) => void;
}

export async function installUsers({ storage }: ManagerContext, options: UserOptions): Promise<Login> {
  const { generatedPassword, checkPassword } = await adminLogin(
    storage,
    options.adminUser ?? "admin",
    options.adminPassword,
  );
  if (generatedPassword !== undefined) options.onGeneratedPassword?.(generatedPassword);
  return { checkPassword };
}
