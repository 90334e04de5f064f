import type { Connection } from "../../protocol/connection.js";
import type { Limits } from "../../protocol/limits.js";
import type { Logger } from "../../support/log.js";

/** Keeps the number of sessions within its limits, counting those that have yet to say hello. */
export class Admission {
  private total = 0;
  private readonly byUser = new Map<string, number>();

  constructor(
    private readonly limits: Limits,
    private readonly log: Logger,
  ) {}

  /** It closes a connection that it does not admit. */
  admits(connection: Connection): boolean {
    const { username } = connection;
    const reason = this.reasonToRefuse(username);
    if (reason !== undefined) {
      this.log.warn({ user: username, address: connection.remoteAddress }, `session refused: ${reason}`);
      connection.close(reason);
      return false;
    }
    this.count(username, 1);
    void connection.closed.then(() => this.count(username, -1));
    return true;
  }

  private reasonToRefuse(username: string): string | undefined {
    const { maxSessions, maxSessionsPerUser } = this.limits;
    if (this.total >= maxSessions) return `too many sessions; the server allows ${maxSessions}`;
    if ((this.byUser.get(username) ?? 0) >= maxSessionsPerUser)
      return `too many sessions; the server allows ${maxSessionsPerUser} for each user`;
    return undefined;
  }

  private count(username: string, step: 1 | -1): void {
    const sessions = (this.byUser.get(username) ?? 0) + step;
    this.total += step;
    if (sessions > 0) this.byUser.set(username, sessions);
    else this.byUser.delete(username);
  }
}
