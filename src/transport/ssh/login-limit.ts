/** How the fleet counts the logins that are tried on a device. It names no type of ssh2, which our users lack. */
export const LOGIN_REFUSED = "the login was refused";
export const LOGIN_UNANSWERED = "the login got no answer, and may have been refused";

export interface LoginAttempt {
  readonly method: string;
  /** Takes the cause of a failure, or undefined if the server accepted the attempt. */
  end(fault: string | undefined): void;
}

/** Limits login attempts, since a server may lock an account after too many failures. */
export interface LoginLimit {
  /** Chooses among methods, given best first. Undefined if no attempt may be made now. */
  begin(methods: readonly string[]): LoginAttempt | undefined;
}
