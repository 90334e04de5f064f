import { LinkError, NetconfClient } from "../../netconf/client/client.js";
import { reasonOf } from "../../support/log.js";
import { remembered } from "../../support/maps.js";
import { LOGIN_REFUSED } from "../../transport/ssh/login-limit.js";
import { dialSsh } from "../../transport/ssh/client.js";
import type { XmlElement } from "../../xml/element.js";
import { uncleaned } from "../environment.js";
import { CommandFailure, EXIT } from "./exit.js";
import { checkHostKey, defaultKnownHosts } from "./known-hosts.js";
import { ask, canAsk } from "./terminal.js";

export interface ServerFlags {
  readonly host: string;
  readonly port: number;
  readonly user: string;
  readonly knownHosts?: string;
}

/** A reply may wait for many devices. A server that is gone is noticed sooner, by its keep-alives. */
const REPLY_TIMEOUT_MS = 3_600_000;
/** Leaves a person the time to compare a fingerprint. */
const ATTENDED_LOGIN_TIMEOUT_MS = 120_000;

/** The server as an operator command sees it. */
export class Server {
  onNotification: ((notification: XmlElement) => void) | undefined;
  /** Whether a request logs in anew once its session has ended. */
  logsInAgain = false;
  private readonly sessions = new Map<number, Promise<NetconfClient>>();
  private password: Promise<string> | undefined;
  private hostKey: Buffer | undefined;

  constructor(private flags: ServerFlags) {}

  /** Logs in, and if that is refused, as another user with the same password. Tells whether it took that one. */
  async logInOrAs(user: string): Promise<boolean> {
    try {
      await this.logIn();
      return false;
    } catch (error) {
      if (!reasonOf(error).endsWith(LOGIN_REFUSED) || user === this.flags.user) throw error;
      this.flags = { ...this.flags, user };
      this.sessions.clear();
      await this.logIn().catch(() => {
        throw error;
      });
      return true;
    }
  }

  /**
   * Gives the <rpc-reply>. A session answers one request at a time, so parallel requests each use their own
   * `sessionIndex`.
   */
  request(operation: XmlElement, sessionIndex = 0): Promise<XmlElement> {
    return this.send(operation, sessionIndex, false);
  }

  /** Gives the <rpc-reply> even if it holds errors. */
  exchange(operation: XmlElement): Promise<XmlElement> {
    return this.send(operation, 0, true);
  }

  logIn(sessionIndex = 0): Promise<NetconfClient> {
    return remembered(this.sessions, sessionIndex, () => {
      const session = this.open();
      const forget = () => this.logsInAgain && this.sessions.delete(sessionIndex);
      void session.then(({ closed }) => closed).then(forget, forget);
      return session;
    });
  }

  /** Tells why the first session ended. */
  async ended(): Promise<string> {
    return (await this.logIn()).closed;
  }

  async close(): Promise<void> {
    await Promise.allSettled(Array.from(this.sessions.values(), async (session) => (await session).close()));
  }

  private async send(operation: XmlElement, sessionIndex: number, keepsErrors: boolean): Promise<XmlElement> {
    const session = await this.logIn(sessionIndex);
    try {
      return await session.request((out) => void out.element(operation), {
        timeoutMs: REPLY_TIMEOUT_MS,
        keepsErrors,
      });
    } catch (error) {
      if (!(error instanceof LinkError)) throw error;
      throw new CommandFailure(
        EXIT.unreachable,
        `no answer came, so the outcome is unknown: ${error.message}`,
      );
    }
  }

  private async open(): Promise<NetconfClient> {
    const { host, port, user } = this.flags;
    const password = await (this.password ??= passwordOf(`${user}@${host}`));
    const dial = (password: string) =>
      dialSsh({
        host,
        port,
        username: user,
        password,
        acceptHostKey: (key) => this.trusts(key),
        timeoutMs: canAsk() ? ATTENDED_LOGIN_TIMEOUT_MS : undefined,
      });
    try {
      const connection = await dial(password).catch((error: unknown) => {
        // An earlier release stored the carriage return of a CRLF env file as part of the password.
        const former = uncleaned("TRUNKLINE_PASSWORD");
        if (former === undefined || !this.hostKey) throw error;
        return dial(former);
      });
      return await NetconfClient.open(connection, { onNotification: (each) => this.onNotification?.(each) });
    } catch (error) {
      throw new CommandFailure(
        EXIT.unreachable,
        `cannot log in to ${host} port ${port} as ${user}: ${reasonOf(error)}`,
      );
    }
  }

  /** Later sessions must see the first session's host key, even if it could not be saved in known_hosts. */
  private async trusts(key: Buffer): Promise<boolean> {
    const { host, port, knownHosts = defaultKnownHosts() } = this.flags;
    if (!this.hostKey && (await checkHostKey(knownHosts, host, port, key))) this.hostKey = key;
    return this.hostKey?.equals(key) ?? false;
  }
}

async function passwordOf(login: string): Promise<string> {
  const password =
    process.env["TRUNKLINE_PASSWORD"] ||
    (canAsk() && (await ask(`Password of ${login}: `, { hidden: true })));
  if (password) return password;
  throw new CommandFailure(EXIT.usage, "no password: set TRUNKLINE_PASSWORD, or type it at a terminal");
}
