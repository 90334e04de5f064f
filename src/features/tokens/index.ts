/** The rpcs `create-token`, `list-tokens` and `revoke-token` of module trunkline. */
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import { entriesAt, nodesAlong, textAt } from "../../data/plain.js";
import { refusal, RpcFailure } from "../../data/rpc-error.js";
import { stepTo, type Branch } from "../../data/tree.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import type { Storage } from "../../storage/storage.js";
import { reasonOf } from "../../support/log.js";
import type { Users } from "../users/index.js";
import { Tokens, type Token } from "./tokens.js";

export { TOKEN_PREFIX, type Tokens } from "./tokens.js";

const USERS = "ietf-system:system/authentication/user";

interface Services {
  readonly core: Core;
  readonly management: DeviceManager;
  readonly storage: Storage;
  readonly login: Users;
}

export async function installTokens({ core, management, storage, login }: Services): Promise<Tokens> {
  const tokens = await Tokens.open(storage);
  await revokeWithUsers(tokens, core, login);

  /** Whoever may set a user's password can log in as that user anyway. */
  const mayManage = (principal: Principal, user: string): boolean => {
    const rights = core.access.rightsOf(principal);
    if (!rights || user === principal.username) return true;
    const password = nodesAlong(core.backend.running.schema, `${USERS}/password`).map((node) =>
      stepTo(node, node.kind === "list" ? user : undefined),
    );
    return user !== login.recoveryUser && rights.along(password).allows("update");
  };
  const tokenIn = (parameters: Branch, principal: Principal) => {
    const user = textAt(parameters, "user") ?? principal.username;
    if (!mayManage(principal, user)) throw denied(`this user may not manage the tokens of user ${user}`);
    return { user, name: textAt(parameters, "name") ?? "" };
  };
  const audit = ({ username, remoteAddress }: Principal, owner: string, token: string, message: string) =>
    core.log.info({ audit: "token", user: username, address: remoteAddress, owner, token }, message);

  management.operations.add("trunkline:create-token", async ({ parameters }, principal) => {
    // The new one would outlast the revocation or the expiry of the old.
    if (principal.isByToken) throw denied("a token cannot create a token; log in with a password or a key");
    const { user, name } = tokenIn(parameters, principal);
    if (!login.has(user))
      throw refusal("invalid-value", `there is no user "${user}" in /system/authentication`);
    const seconds = textAt(parameters, "lifetime");
    const expires = seconds === undefined ? undefined : Date.now() + Number(seconds) * 1000;
    const token = await tokens.create(user, name, expires);
    audit(principal, user, name, "a token was created");
    return { token, expires: dateOf(expires) };
  });

  management.operations.add("trunkline:list-tokens", (_, principal) => ({
    token: tokens
      .all()
      .filter(({ user }) => mayManage(principal, user))
      .map(({ user, name, created, expires }) => ({
        user,
        name,
        created: dateOf(created),
        expires: dateOf(expires),
      })),
  }));

  management.operations.add("trunkline:revoke-token", async ({ parameters }, principal) => {
    const { user, name } = tokenIn(parameters, principal);
    const token = tokens.all().find((each) => each.user === user && each.name === name);
    if (!token) throw refusal("invalid-value", `user ${user} has no token "${name}"`);
    await tokens.revoke([token]);
    audit(principal, user, name, "a token was revoked");
    return undefined;
  });
  return tokens;
}

/** A later user of the same name must not inherit a token. */
async function revokeWithUsers(tokens: Tokens, { commits, log }: Core, users: Users): Promise<void> {
  const ownerless = (): Token[] => tokens.all().filter(({ user }) => !users.has(user));
  commits.listeners.push(({ own }) => {
    if (!own || entriesAt(own.before, USERS) === entriesAt(own.after, USERS)) return;
    const ended = ownerless();
    tokens.forget(ended);
    tokens.revoke(ended).catch((error: unknown) => {
      log.error(`the tokens of a removed user cannot be erased: ${reasonOf(error)}`);
    });
  });
  // The server may have stopped between a commit and the write above.
  await tokens.revoke(ownerless());
}

function dateOf(time: number | undefined): string | undefined {
  return time === undefined ? undefined : new Date(time).toISOString().replace(/\.\d+/, "");
}

function denied(reason: string): RpcFailure {
  return new RpcFailure({
    type: "application",
    tag: "access-denied",
    message: `access is denied: ${reason}`,
  });
}
