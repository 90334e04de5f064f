/** The login of this tab. It is a token and no cookie, so no other site can make the browser send it. */
export interface Login {
  readonly user: string;
  readonly name: string;
  readonly token: string;
}

const KEY = "trunkline-login";

/** It dispatches "change" at each login and logout. */
export const logins = new EventTarget();

export function currentLogin(): Login | undefined {
  const text = sessionStorage.getItem(KEY);
  return text === null ? undefined : (JSON.parse(text) as Login);
}

export const authorization = (): string => `Bearer ${currentLogin()?.token ?? ""}`;

export function keepLogin(login: Login): void {
  sessionStorage.setItem(KEY, JSON.stringify(login));
  logins.dispatchEvent(new Event("change"));
}

export function forgetLogin(): void {
  sessionStorage.removeItem(KEY);
  logins.dispatchEvent(new Event("change"));
}
