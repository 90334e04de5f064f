/** Keeps refused logins below the number at which a device locks the account. */
import { isDeepStrictEqual } from "node:util";
import { LOGIN_UNANSWERED, type LoginAttempt, type LoginLimit } from "../../transport/ssh/login-limit.js";
import type { LinkUser } from "../link.js";
import { RetryLater } from "./redial.js";

const MAX_REFUSALS = 2;
const PERIOD_MS = 5 * 60_000;
/** Enough to tell which of SSH's three methods was refused longest ago. */
const ATTEMPTS_KEPT = 4;

/** A login attempt that the device refused, or has not answered. */
interface Attempt {
  readonly method: string;
  at: number;
  /** Undefined while the answer is awaited. */
  fault?: string;
}

interface History {
  readonly credentials: unknown;
  /** Oldest first. */
  attempts: Attempt[];
  /**
   * True after a manual reconnect lifted the limit, until a login is accepted. One refusal then restores the
   * limit.
   */
  wasLifted?: boolean;
}

/**
 * The failed logins of each device. They are kept by device name, so that they survive a restart of its
 * connector.
 */
export class RefusedLogins {
  private readonly histories = new Map<string, History>();

  constructor(private readonly now = Date.now) {}

  /** `credentials` is all that decides whether the login is accepted. If it changes, the count starts afresh. */
  of(device: string, credentials: unknown, user: Pick<LinkUser, "isWanted">): DeviceLogins {
    return new DeviceLogins(this.histories, device, credentials, user, this.now);
  }

  /** Lets a device that is at its limit be tried once more. */
  lift(device: string): void {
    const history = this.histories.get(device);
    if (!history || recentOf(history, this.now()).length < limitOf(history)) return;
    history.wasLifted = true;
    for (const attempt of history.attempts) attempt.at = -Infinity;
  }

  forget(device: string): void {
    this.histories.delete(device);
  }
}

export class DeviceLogins implements LoginLimit {
  constructor(
    private readonly histories: Map<string, History>,
    private readonly device: string,
    private readonly credentials: unknown,
    private readonly user: Pick<LinkUser, "isWanted">,
    private readonly now: () => number,
  ) {}

  /** Why no login may be started now, if that is so. */
  get blockedReason(): Error | undefined {
    const { history } = this;
    const recent = recentOf(history, this.now());
    const oldest = recent.at(-limitOf(history));
    if (!oldest) return undefined;
    if (recent.some(({ fault }) => fault === undefined))
      return new Error("an earlier login awaits its answer");
    const retryAt = Math.ceil((oldest.at + PERIOD_MS) / 1000) * 1000;
    const time = new Date(retryAt).toISOString().replace(".000", "");
    return new RetryLater(
      `${recent.at(-1)?.fault}. So that the account is not locked, the next try is at ${time}; ` +
        "to try now, change the credentials or run the reconnect action",
      retryAt,
    );
  }

  requireAllowed(): void {
    const { blockedReason } = this;
    if (blockedReason) throw blockedReason;
  }

  /**
   * Chooses the method that was refused longest ago or never, so that a working method is tried before the
   * limit is reached.
   */
  begin(methods: readonly string[]): LoginAttempt | undefined {
    const { history, histories, device, now } = this;
    if (!this.user.isWanted() || recentOf(history, now()).length >= MAX_REFUSALS) return undefined;
    const lastRefusal = (method: string) => history.attempts.findLastIndex((each) => each.method === method);
    const [method = ""] = methods.toSorted((a, b) => lastRefusal(a) - lastRefusal(b));
    const attempt: Attempt = { method, at: now() };
    history.attempts = [...history.attempts, attempt].slice(-ATTEMPTS_KEPT);
    histories.set(device, history);
    const end = (fault: string | undefined): void => {
      if (fault !== undefined) return void Object.assign(attempt, { fault, at: now() });
      // The method works, so its earlier unanswered attempts no longer count as refused.
      history.attempts = history.attempts.filter(
        (each) => each !== attempt && !(each.method === method && each.fault === LOGIN_UNANSWERED),
      );
      history.wasLifted = false;
      if (history.attempts.length === 0 && histories.get(device) === history) histories.delete(device);
    };
    return { method, end };
  }

  private get history(): History {
    const { credentials } = this;
    const known = this.histories.get(this.device);
    return known && isDeepStrictEqual(known.credentials, credentials) ? known : { credentials, attempts: [] };
  }
}

function recentOf({ attempts }: History, now: number): Attempt[] {
  return attempts.filter(({ at }) => now - at < PERIOD_MS);
}

function limitOf({ wasLifted }: History): number {
  return wasLifted ? 1 : MAX_REFUSALS;
}
