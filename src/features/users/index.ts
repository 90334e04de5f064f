/** Who may log in: the users of ietf-system (RFC 7317 §3.5), and the administrator. */
import { randomBytes } from "node:crypto";
import { EventEmitter } from "node:events";
import type { Core } from "../../core/core.js";
import { SERVER } from "../../core/principal.js";
import { textAt } from "../../data/plain.js";
import type { NetconfServer } from "../../netconf/server/server.js";
import { keptSetting, storeSetting } from "../../storage/settings.js";
import type { Storage } from "../../storage/storage.js";
import type { Cleanup } from "../../support/cleanup.js";
import { hashPassword } from "../../support/crypt.js";
import { PasswordChecker } from "../../support/password-checker.js";
import { paced } from "../../support/work.js";
import type { Login, Origin } from "../../transport/ssh/server.js";
import { hashPasswords, keysOf, namesIn, SYSTEM, userIn, withPassword } from "./config.js";
import { LoginThrottle } from "./throttle.js";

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

export interface Users extends Required<Omit<Login, "identify">> {
  readonly recoveryUser: string;
  /** Whether it is a user of ietf-system, or the recovery user. */
  has(name: string): boolean;
  /** Calls the listener whenever the user's password is set, until the function that it returns is called. */
  onNewPassword(name: string, listener: () => void): () => void;
  /** Counts a wrong login that had no password, and takes as long as a wrong password would. */
  delayRefusal(origin: Origin): Promise<unknown>;
}

const ADMIN_HASH = "admin-password-hash";
/** No password matches it. Checking it makes an unknown user cost as much as a known one. */
const DECOY_HASH = `$6$${"x".repeat(16)}$${"x".repeat(86)}`;

interface Services {
  readonly netconf: NetconfServer;
  readonly storage: Storage;
  readonly cleanup: Cleanup;
}

export async function installUsers(
  { netconf, storage, cleanup }: Services,
  options: UserOptions,
): Promise<Users> {
  const { core } = netconf;
  const admin = options.adminUser ?? "admin";
  core.commits.normalisers.push(hashPasswords);
  const checker = new PasswordChecker();
  cleanup.add(() => checker.close());
  const adminHash = await initialAdminHash(storage, checker, options);
  if (options.resetAdminPassword) await removeConfiguredPassword(core, admin);

  const hashOf = (name: string): string =>
    textAt(userIn(core.backend.running, name), "password") ?? (name === admin ? adminHash : DECOY_HASH);
  const throttle = new LoginThrottle();

  return {
    checkPassword: async (name, password, origin) => {
      const hash = hashOf(name);
      const isRight = await throttle.judge(name, origin, () =>
        checker.matches(password, hash, origin.signal),
      );
      // The user may have been removed meanwhile.
      return isRight && hash === hashOf(name);
    },
    isAuthorizedKey: (name, key) =>
      keysOf(userIn(core.backend.running, name)).some((each) => each.equals(key)),
    ...followUsers(netconf, admin),
    recoveryUser: admin,
    has: (name) => name === admin || userIn(core.backend.running, name) !== undefined,
    delayRefusal: (origin) => throttle.judge("", origin, () => Promise.resolve(false)),
  };
}

/** It is kept outside the configuration, so that no edit, rollback or restored backup can take it away. */
async function initialAdminHash(
  storage: Storage,
  checker: PasswordChecker,
  options: UserOptions,
): Promise<string> {
  let generated: string | undefined;
  const make = async (): Promise<string> => {
    const password = options.adminPassword ?? (generated = randomBytes(15).toString("base64url"));
    const made = await paced(hashPassword(password));
    checker.remember(password, made);
    return made;
  };
  if (options.resetAdminPassword) await storeSetting(storage, ADMIN_HASH, await make());
  const hash = await keptSetting(storage, ADMIN_HASH, make);
  if (generated !== undefined) options.onGeneratedPassword?.(generated);
  return hash;
}

async function removeConfiguredPassword(core: Core, name: string): Promise<void> {
  // Taking back an unconfirmed commit later could bring the lost password back.
  await core.datastores.recover();
  const from = core.backend.running;
  await core.edit(SERVER, "running", [
    { mountPoint: [], revision: { from, to: withPassword(from, name, undefined) } },
  ]);
}

/** Ends the sessions of a removed user. A transport can use the result to be told of changes too. */
function followUsers(
  { sessions, core: { commits, log } }: NetconfServer,
  admin: string,
): Pick<Users, "onRemoval" | "onNewPassword"> {
  const changes = new EventEmitter().setMaxListeners(0);
  const on = (change: "removal" | "password") => (name: string, listener: () => void) => {
    changes.on(`${change} ${name}`, listener);
    return () => void changes.off(`${change} ${name}`, listener);
  };
  const expel = (name: string): void => {
    log.info({ user: name }, "user removed");
    for (const session of sessions.values())
      if (session.username === name) session.abort({ reason: "other" }, "its user was removed");
    changes.emit(`removal ${name}`);
  };

  commits.listeners.push(({ own }) => {
    if (!own?.differences.some(({ node }) => node.module.namespace === SYSTEM)) return;
    for (const name of new Set([admin, ...namesIn(own.before)])) {
      const [before, after] = [userIn(own.before, name), userIn(own.after, name)];
      if (name !== admin && !after) expel(name);
      else if (textAt(before, "password") !== textAt(after, "password")) changes.emit(`password ${name}`);
    }
  });
  return { onRemoval: on("removal"), onNewPassword: on("password") };
}
