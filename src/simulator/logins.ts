import { remembered } from "../support/maps.js";
import type { Origin } from "../transport/ssh/server.js";
import type { DeviceBackend } from "./backend.js";
import { valuesAt } from "./paths.js";

/** The reasons for which a device refuses a user whose password is right. */
export class Logins {
  /** For each user, the connections that were refused in a row. A client may try several times on one. */
  private readonly failures = new Map<string, Set<AbortSignal>>();
  private readonly blockedUntil = new Map<string, number>();

  constructor(private readonly backend: DeviceBackend) {}

  /** Whether running lacks something of the factory configuration that this user needs to log in. */
  isLockedOut(username: string): boolean {
    const { model, running } = this.backend;
    const { access } = model.profile;
    if (!access) return false;
    const lostAt = (path: string): string[] => {
      const kept = valuesAt(running, path);
      return valuesAt(model.factoryDefault, path).filter((value) => !kept.includes(value));
    };
    return lostAt(access.userName).includes(username) || access.needs.some((path) => lostAt(path).length > 0);
  }

  /** Counts an attempt to log in, and tells whether it succeeds. */
  attempt(username: string, isPasswordRight: boolean, { signal }: Origin): boolean {
    const { blocks } = this.backend.model.profile;
    if (Date.now() < (this.blockedUntil.get(username) ?? 0)) return false;
    if (isPasswordRight) {
      this.failures.delete(username);
      return !this.isLockedOut(username);
    }
    if (blocks && remembered(this.failures, username, () => new Set()).add(signal).size >= blocks.after) {
      this.failures.delete(username);
      this.blockedUntil.set(username, Date.now() + blocks.minutes * 60_000);
    }
    return false;
  }

  forgetFailures(): void {
    this.failures.clear();
    this.blockedUntil.clear();
  }
}
