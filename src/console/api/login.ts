import { rpc } from "./restconf.js";
import { currentLogin, forgetLogin, keepLogin } from "./token.js";

const PREFIX = "console ";
const LIFETIME_SECONDS = 24 * 3600;
/** A tab that is closed without a logout leaves its token, and a user may have only so many. */
const MAX_LOGINS = 20;

export const base64Of = (bytes: Uint8Array): string =>
  btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));

export async function logIn(user: string, password: string): Promise<void> {
  const basic = {
    headers: { authorization: `Basic ${base64Of(new TextEncoder().encode(`${user}:${password}`))}` },
  };
  type Listed = Record<"user" | "name" | "created", string>;
  const { token: listed = [] } = await rpc<{ token?: Listed[] }>("list-tokens", undefined, basic);
  const earlier = listed
    .filter((each) => each.user === user && /^console \d+$/.test(each.name))
    .sort((a, b) => Date.parse(b.created) - Date.parse(a.created));
  for (const { name } of earlier.slice(MAX_LOGINS - 1)) await rpc("revoke-token", { name }, basic);

  const name = PREFIX + crypto.getRandomValues(new Uint32Array(1)).join("");
  const { token } = await rpc<{ token: string }>("create-token", { name, lifetime: LIFETIME_SECONDS }, basic);
  keepLogin({ user, name, token });
}

export async function logOut(): Promise<void> {
  // A server that cannot be reached must not keep anybody logged in.
  await rpc("revoke-token", { name: currentLogin()?.name }, { signal: AbortSignal.timeout(5000) }).catch(
    () => undefined,
  );
  forgetLogin();
}
