/** RFC 4252: the client's attempts to log in over one connection. */
import type { AnyAuthMethod, ParsedKey } from "ssh2";
import { LOGIN_REFUSED, type LoginAttempt, type LoginLimit } from "./login-limit.js";

export interface Credentials {
  readonly username: string;
  readonly password: string | undefined;
  readonly key: ParsedKey | undefined;
}

const NO_LIMIT: LoginLimit = { begin: ([method = ""]) => ({ method, end: () => undefined }) };

/** Each attempt is made at most once, and only if the server offers its method. */
export class SshAuthentication {
  private untried: AnyAuthMethod[];
  private current: LoginAttempt | undefined;
  private wasRefused = false;

  constructor(
    readonly credentials: Credentials,
    private readonly limit = NO_LIMIT,
    giveUp: () => void,
  ) {
    this.untried = attemptsWith(credentials, giveUp);
  }

  get awaitsAnswer(): boolean {
    return this.current !== undefined;
  }

  /** `offered` is null before the server has said which methods it takes. Undefined gives up. */
  next(offered: readonly string[] | null): AnyAuthMethod | undefined {
    // RFC 4252 §5.2: "none" asks for them, and is no failed attempt.
    if (!offered) return { type: "none", username: this.credentials.username };
    const methods = this.untried.map(({ type }) => type).filter((type) => offered.includes(type));
    if (methods.length === 0) {
      // If the server offers none of our methods, that counts as a refused login too.
      if (!this.wasRefused) this.limit.begin(["none"])?.end(LOGIN_REFUSED);
      return undefined;
    }
    this.current = this.limit.begin(methods);
    const attempt = this.untried.find(({ type }) => type === this.current?.method);
    this.untried = this.untried.filter((each) => each !== attempt);
    return attempt;
  }

  /** Ends the attempt that awaits an answer, if one does. */
  end(fault: string | undefined): void {
    if (this.current && fault !== undefined) this.wasRefused = true;
    this.current?.end(fault);
    this.current = undefined;
  }
}

function attemptsWith({ username, password, key }: Credentials, giveUp: () => void): AnyAuthMethod[] {
  const attempts: AnyAuthMethod[] = key ? [{ type: "publickey", username, key }] : [];
  if (password === undefined) return attempts;
  let hasAnswered = false;
  attempts.push(
    { type: "password", username, password },
    {
      type: "keyboard-interactive",
      username,
      prompt: (_name, _instructions, _language, prompts, answer) => {
        // A second prompt means a wrong password, or asks for something other than a password.
        if (hasAnswered) giveUp();
        else answer(prompts.map(({ echo }) => (echo && prompts.length > 1 ? username : password)));
        hasAnswered = true;
      },
    },
  );
  return attempts;
}
