/** RFC 6242 §3: the client's side of NETCONF over SSH. */
import type { Socket } from "node:net";
import type { Connection } from "../../protocol/connection.js";
import { reasonOf } from "../../support/log.js";
import { KeepAliveScheduler } from "../keep-alive-scheduler.js";
import { CANCELLED, DIAL_TIMEOUT_MS, dialTcp, socketFault, type DialOptions } from "../tcp-dial.js";
import { offeredAlgorithms, type SshAlgorithms } from "./algorithms.js";
import { SshAuthentication, type Credentials } from "./authentication.js";
import { LOGIN_REFUSED, LOGIN_UNANSWERED, type LoginLimit } from "./login-limit.js";
import { SshChannels, type SshService } from "./channels.js";
import { combineWrites } from "./connection.js";
import { releaseHandshake } from "./handshake-memory.js";
import { fingerprint } from "./host-key.js";
import { readPrivateKey } from "./private-key.js";
import ssh2, { type Algorithms, type AuthenticationType } from "ssh2";

/** The key is tried first, and then the password. A server may ask for both (RFC 4252 §5.1). */
export interface SshLogin {
  readonly username: string;
  readonly password?: string | undefined;
  /** The text of an OpenSSH, PEM, PKCS#8 or PuTTY key file. */
  readonly privateKey?: string | undefined;
  readonly passphrase?: string | undefined;
  readonly limit?: LoginLimit | undefined;
  /** Tried in order if the server refuses the `netconf` subsystem. */
  readonly fallbacks?: readonly SshService[] | undefined;
  /** For a second channel. In a dial, also for the key exchange, and then anew for each attempt to log in. */
  readonly timeoutMs?: number | undefined;
}

export interface SshDialOptions extends SshLogin, DialOptions {
  readonly algorithms?: SshAlgorithms | undefined;
  /**
   * Checks the server's key, in wire format, before any password is sent. If it throws, the dial fails with
   * that error.
   */
  readonly acceptHostKey: (publicKey: Buffer) => boolean | Promise<boolean>;
}

/** Gives the login for a host key, or undefined if the key is not accepted. */
type Identify = (publicKey: Buffer) => Promise<SshLogin | undefined> | SshLogin | undefined;

const SILENT = "the peer stopped answering SSH keep-alives";

const keepAlives = new KeepAliveScheduler();

/** Logs in and starts the `netconf` subsystem. It rejects with the cause in plain words. */
export async function dialSsh(options: SshDialOptions): Promise<Connection> {
  const algorithms = offeredAlgorithms(options.algorithms);
  // An unreadable private key is reported even if the server is down.
  await credentialsOf(options);
  const identify: Identify = async (key) => ((await options.acceptHostKey(key)) ? options : undefined);
  let client: SshClient | undefined;
  return dialTcp(options, {
    title: "the SSH login",
    run: (socket, deadline) =>
      (client = new SshClient(socket, { identify, deadline, signal: options.signal })).logIn(algorithms),
    // A cancelled dial waits for the answer to its login attempt, which would otherwise count as refused.
    defersCancel: () => client?.awaitsAnswer ?? false,
  });
}

/**
 * RFC 8071 §3.1: logs in over a socket that the server opened. `loginFor` gives the login for its host key,
 * or undefined to reject it. The caller enforces the timeout, by destroying the socket.
 */
export function answerSsh(
  socket: Socket,
  loginFor: (publicKey: Buffer) => SshLogin | undefined,
  algorithms?: SshAlgorithms,
): Promise<Connection> {
  return new SshClient(socket, { identify: loginFor }).logIn(offeredAlgorithms(algorithms));
}

async function credentialsOf({ username, password, privateKey, passphrase }: SshLogin): Promise<Credentials> {
  const key = privateKey === undefined ? undefined : await readPrivateKey(privateKey, passphrase);
  return { username, password, key };
}

/** What is needed only until NETCONF starts. */
interface LoginState {
  readonly identify: Identify;
  readonly deadline?: NodeJS.Timeout;
  readonly signal?: AbortSignal | undefined;
  reject?: (error: Error) => void;
  /** These two are set once the host key is accepted. */
  login?: SshLogin;
  authentication?: SshAuthentication;
}

class SshClient {
  private readonly client = new ssh2.Client();
  /** The fingerprint of the key that was accepted. */
  private hostKey: string | undefined;
  private channels: SshChannels | undefined;

  constructor(
    private readonly socket: Socket,
    private loginState: LoginState | undefined,
  ) {}

  get awaitsAnswer(): boolean {
    return this.loginState?.authentication?.awaitsAnswer ?? false;
  }

  logIn(algorithms: Algorithms): Promise<Connection> {
    const { client } = this;
    client.on("error", (error) => this.fail(sshFault(error), error));
    client.on("handshake", releaseHandshake);
    client.on("end", () => this.fail(undefined));
    client.on("close", () => this.fail(undefined));
    client.on("change password", () => this.refuse(`${LOGIN_REFUSED}: the password has expired`));
    client.connect({
      sock: this.socket,
      // ssh2 insists on a name this early, but each attempt brings its own.
      username: "",
      authHandler: (offered: AuthenticationType[] | null, isPartlyAccepted: boolean | null) =>
        (this.endAttempt(isPartlyAccepted ? undefined : LOGIN_REFUSED) &&
          this.loginState?.authentication?.next(offered)) ??
        false,
      hostVerifier: (key: Buffer, proceed: (isAccepted: boolean) => void) => this.verify(key, proceed),
      algorithms,
      readyTimeout: 0,
    });
    return this.untilOpen();
  }

  /** A method of its own, since ssh2 keeps the closures of `logIn`, and all that they share, for good. */
  private untilOpen(): Promise<Connection> {
    return new Promise((resolve, reject) => {
      if (this.loginState) this.loginState.reject = reject;
      this.client.once("ready", () => {
        if (this.endAttempt(undefined))
          this.openChannel().then(resolve, (error: unknown) => this.fail(reasonOf(error), error));
      });
    });
  }

  /** ssh2 treats a returned promise as acceptance, so the result is passed only through the callback. */
  private verify(key: Buffer, proceed: (isAccepted: boolean) => void): void {
    const shown = fingerprint(key);
    // RFC 4253 §9. A re-key is verified synchronously: data follows at once, and ssh2 disconnects if
    // verification is pending.
    if (shown === this.hostKey) return proceed(true);
    if (this.hostKey || !this.loginState) return this.fail(`the host key changed to ${shown} at a re-key`);
    this.accept(this.loginState, key)
      .then(() => {
        this.hostKey = shown;
        combineWrites(this.socket);
        if (this.socket.writable) proceed(true);
      })
      .catch((error: unknown) => this.fail(reasonOf(error), error));
  }

  private async accept(loginState: LoginState, key: Buffer): Promise<void> {
    const login = (loginState.login = await loginState.identify(key));
    if (!login) throw new Error(`the host key ${fingerprint(key)} was not accepted`);
    const giveUp = (): void => this.refuse(LOGIN_REFUSED);
    loginState.authentication = new SshAuthentication(await credentialsOf(login), login.limit, giveUp);
  }

  /** Takes the server's answer to an attempt. False if the dial was cancelled meanwhile. */
  private endAttempt(refusal: string | undefined): boolean {
    const { authentication, deadline, signal } = this.loginState ?? {};
    authentication?.end(refusal);
    deadline?.refresh();
    if (signal?.aborted) this.fail(CANCELLED);
    return !signal?.aborted;
  }

  private async openChannel(): Promise<Connection> {
    const { username = "", fallbacks, timeoutMs = DIAL_TIMEOUT_MS } = this.loginState?.login ?? {};
    this.channels = new SshChannels(this.client, this.socket, username, timeoutMs);
    const connection = await this.channels.first(fallbacks);
    this.loginState = undefined;
    keepAlives.add(
      this.socket,
      () => connection.ping(),
      () => this.fail(SILENT),
    );
    return connection;
  }

  private refuse(fault: string): void {
    this.loginState?.authentication?.end(fault);
    this.fail(fault);
  }

  private fail(fault: string | undefined, cause?: unknown): void {
    // Some servers refuse a login by disconnecting, or answer only after our timeout.
    this.loginState?.authentication?.end(LOGIN_UNANSWERED);
    this.socket.destroy();
    this.channels?.markLost(fault);
    this.loginState?.reject?.(
      new Error(fault ?? "the connection was closed during the SSH login", { cause }),
    );
  }
}

function sshFault(error: Error & { readonly level?: string }): string {
  if (error.level === "client-authentication") return LOGIN_REFUSED;
  if (error.level === "client-socket") return socketFault(error);
  return `SSH failed: ${error.message.replace(/^[A-Z](?=[a-z])/, (initial) => initial.toLowerCase())}`;
}
