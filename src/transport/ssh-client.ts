/** RFC 6242 §3: the client's side of NETCONF over SSH. */
import { connect, type Socket } from "node:net";
import ssh2, {
  type Algorithms,
  type AnyAuthMethod,
  type ParsedKey,
  type AuthenticationType,
  type ClientChannel,
  type ConnectConfig,
} from "ssh2";
import type { Connection } from "../protocol/connection.js";
import { reasonOf } from "../support/log.js";
import { fingerprint } from "./host-key.js";
import { LinkWatch } from "./link-watch.js";
import { offeredAlgorithms, type SshAlgorithms } from "./ssh-algorithms.js";
import { CLOSE_GRACE_MS, SshConnection, SUBSYSTEM } from "./ssh-connection.js";

/** The key is tried first, and then the password. A server may ask for both (RFC 4252 §5.1). */
export interface SshLogin {
  readonly username: string;
  readonly password?: string | undefined;
  /** As OpenSSH writes it, or in PEM. */
  readonly privateKey?: string | undefined;
  readonly passphrase?: string | undefined;
}

export interface SshDialOptions extends SshLogin {
  readonly host: string;
  readonly port: number;
  readonly algorithms?: SshAlgorithms | undefined;
  /** Judges the server's key, in wire format, before any password is sent. What it throws fails the dial. */
  readonly acceptHostKey: (publicKey: Buffer) => boolean | Promise<boolean>;
  /** For everything up to the start of the subsystem. */
  readonly timeoutMs?: number;
  /** Cancels the dial. It has no hold on the connection that results. */
  readonly signal?: AbortSignal;
}

const TIMEOUT_MS = 30_000;
const LOGIN_REFUSED = "the login was refused";
const CANCELLED = "the connection attempt was cancelled";
const SILENT = "the peer stopped answering SSH keep-alives";

const links = new LinkWatch();

export const SOCKET_FAULTS: Readonly<Record<string, string>> = {
  ECONNREFUSED: "connection refused",
  ECONNRESET: "the connection was reset",
  EPIPE: "the connection was reset",
  ETIMEDOUT: "the connection timed out",
  EHOSTUNREACH: "no route to the host",
  ENETUNREACH: "the network is unreachable",
  ENOTFOUND: "the host name is not known",
  EAI_AGAIN: "the host name cannot be looked up just now",
  EMFILE: "this process has too many open files",
};

/** Logs in and starts the `netconf` subsystem. It rejects with the cause in plain words. */
export async function dialSsh(options: SshDialOptions): Promise<Connection> {
  const { host, port, signal, timeoutMs = TIMEOUT_MS } = options;
  if (!Number.isInteger(port) || port < 1 || port > 65535) {
    throw new Error(`the port ${port} is not a number from 1 to 65535`);
  }
  // Node would take it for localhost.
  if (host === "") throw new Error("the host is empty");
  if (signal?.aborted) throw new Error(CANCELLED);

  const algorithms = offeredAlgorithms(options.algorithms);
  const credentials = credentialsOf(options);
  const identify = async (key: Buffer): Promise<Credentials | undefined> =>
    (await options.acceptHostKey(key)) ? credentials : undefined;

  const socket = connect({ host, port, noDelay: true });
  const cancel = (): void => void socket.destroy(new Error(CANCELLED));
  const deadline = setTimeout(() => {
    const what = socket.connecting ? "no answer" : "the SSH login did not finish";
    socket.destroy(new Error(`timed out: ${what} within ${timeoutMs / 1000} s`));
  }, timeoutMs);
  signal?.addEventListener("abort", cancel);
  try {
    await opened(socket);
    return await logIn(socket, algorithms, identify);
  } finally {
    clearTimeout(deadline);
    signal?.removeEventListener("abort", cancel);
  }
}

/** Nothing of SSH is set up before this, so a dial to a device that is down costs little. */
function opened(socket: Socket): Promise<void> {
  return new Promise((resolve, reject) => {
    socket
      .once("connect", resolve)
      .once("error", (cause) => reject(new Error(socketFault(cause), { cause })));
  });
}

/**
 * RFC 8071 §3.1: logs in over a socket that the server opened. Its host key decides who logs in, or with
 * undefined, that nobody does. The caller sets the deadline, by destroying the socket.
 */
export function answerSsh(
  socket: Socket,
  loginFor: (publicKey: Buffer) => SshLogin | undefined,
  algorithms?: SshAlgorithms,
): Promise<Connection> {
  return logIn(socket, offeredAlgorithms(algorithms), (key) => {
    const login = loginFor(key);
    return Promise.resolve(login && credentialsOf(login));
  });
}

interface Credentials {
  readonly username: string;
  readonly password: string | undefined;
  readonly key: ParsedKey | undefined;
}

function credentialsOf({ username, password, privateKey, passphrase }: SshLogin): Credentials {
  if (privateKey === undefined) return { username, password, key: undefined };
  // A file of OpenSSH's with no key in it gives nothing.
  const key = ssh2.utils.parseKey(privateKey, passphrase) as ParsedKey | Error | undefined;
  if (key instanceof Error) throw new Error(`the private key cannot be read: ${key.message}`);
  if (!key?.isPrivateKey()) throw new Error("the private key cannot be read: it has no private part");
  return { username, password, key };
}

function logIn(
  socket: Socket,
  algorithms: Algorithms,
  identify: (publicKey: Buffer) => Promise<Credentials | undefined>,
): Promise<Connection> {
  return new Promise((resolve, reject) => {
    let credentials: Credentials = { username: "", password: undefined, key: undefined };
    const acceptHostKey = async (key: Buffer): Promise<boolean> => {
      const found = await identify(key);
      if (found) credentials = found;
      return found !== undefined;
    };
    const client = new ssh2.Client();
    let connection: SshConnection | undefined;
    const fail = (fault: string | undefined, cause?: unknown): void => {
      socket.destroy();
      if (connection) connection.lose(fault);
      else reject(new Error(fault ?? "the connection was closed during the SSH login", { cause }));
    };
    client.on("error", (error) => fail(inPlainWords(error), error));
    client.on("end", () => fail(undefined));
    client.on("close", () => fail(undefined));
    client.on("change password", () => fail(`${LOGIN_REFUSED}: the password has expired`));

    client.on("ready", () => {
      client.subsys(SUBSYSTEM, (error, channel) => {
        if (error) return fail(`the server does not offer the ${SUBSYSTEM} subsystem`, error);
        const adopted = (connection = adopt(client, channel, socket, credentials.username));
        links.add(
          socket,
          () => adopted.ping(),
          () => fail(SILENT),
        );
        resolve(adopted);
      });
    });

    client.connect({
      sock: socket,
      // ssh2 insists on a name this early, but each attempt brings its own.
      username: "",
      authHandler: loginMethods(() => attemptsWith(credentials, () => fail(LOGIN_REFUSED))),
      hostVerifier: hostVerifier(acceptHostKey, socket, fail),
      algorithms,
      readyTimeout: 0,
    });
  });
}

/** Each attempt is made once, as soon as the server offers its method. */
function loginMethods(attempts: () => AnyAuthMethod[]): ConnectConfig["authHandler"] {
  let untried: Set<AnyAuthMethod> | undefined;
  return (offered: AuthenticationType[] | null, _partial, proceed) => {
    untried ??= new Set(attempts());
    const attempt = [...untried].find(({ type }) => offered?.includes(type) ?? true);
    if (!attempt) return false;
    untried.delete(attempt);
    return proceed(attempt);
  };
}

function attemptsWith({ username, password, key }: Credentials, giveUp: () => void): AnyAuthMethod[] {
  // RFC 4252 §5.2: "none" asks which methods the server takes.
  const attempts: AnyAuthMethod[] = [{ type: "none", username }];
  if (key) attempts.push({ type: "publickey", username, key });
  if (password === undefined) return attempts;
  let hasAnswered = false;
  attempts.push(
    { type: "password", username, password },
    {
      type: "keyboard-interactive",
      username,
      prompt: (_name, _instructions, _language, prompts, answer) => {
        // A second question is the same one after a wrong answer, or one that a password does not answer.
        if (hasAnswered) giveUp();
        else answer(prompts.map(({ echo }) => (echo && prompts.length > 1 ? username : password)));
        hasAnswered = true;
      },
    },
  );
  return attempts;
}

/** ssh2 takes a returned promise for consent, so the verdict goes through the callback alone. */
function hostVerifier(
  acceptHostKey: SshDialOptions["acceptHostKey"],
  socket: Socket,
  fail: (fault: string, cause?: unknown) => void,
): (key: Buffer, proceed: (isAccepted: boolean) => void) => void {
  return (key, proceed) => {
    Promise.resolve(key)
      .then(acceptHostKey)
      .then((isAccepted) => {
        if (!isAccepted) fail(`the host key ${fingerprint(key)} was not accepted`);
        else if (socket.writable) proceed(true);
      })
      .catch((error: unknown) => fail(reasonOf(error), error));
  };
}

function adopt(client: ssh2.Client, channel: ClientChannel, socket: Socket, username: string): SshConnection {
  const connection = new SshConnection(channel, socket, username, (aborted) => {
    client.end();
    if (aborted) socket.destroy();
    else socket.setTimeout(CLOSE_GRACE_MS, () => socket.destroy());
  });
  // Standard error shares the channel's window, so it must be drained. That also makes it report the
  // channel's end, which the channel itself does only once all its input has been read.
  channel.stderr.resume().on("close", () => connection.lose());
  return connection;
}

function socketFault({ code, message }: Error & { readonly code?: unknown }): string {
  return SOCKET_FAULTS[String(code)] ?? message;
}

function inPlainWords(error: Error & { readonly level?: string }): string {
  if (error.level === "client-authentication") return LOGIN_REFUSED;
  if (error.level === "client-socket") return socketFault(error);
  return `SSH failed: ${error.message.replace(/^[A-Z](?=[a-z])/, (initial) => initial.toLowerCase())}`;
}
