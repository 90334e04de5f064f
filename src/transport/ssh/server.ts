/** RFC 6242 §3: the server's side of NETCONF over SSH. */
import type { Socket } from "node:net";
import type { Connection, Identity } from "../../protocol/connection.js";
import { DEFAULT_LIMITS, type Limits } from "../../protocol/limits.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { listenTcp, type Listener, type ListenOptions } from "../listener.js";
import { ALGORITHMS, remoteAddressOf, SshConnection, SUBSYSTEM } from "./connection.js";
import { releaseHandshake } from "./handshake-memory.js";
import { fingerprint, parseHostKey } from "./host-key.js";
import { PendingLogins } from "./pending.js";
import { isSigned, signatureAlgorithmOf } from "./user-key.js";
import ssh2, {
  type AuthContext,
  type AuthenticationType,
  type ParsedKey,
  type PublicKeyAuthContext,
  type Session,
} from "ssh2";

/** Where an attempt to log in comes from. */
export interface Origin {
  readonly address: string;
  /** Aborted when the client has gone. */
  readonly signal: AbortSignal;
}

/** How the server authenticates users. */
export interface Login {
  /** Takes a login name apart. The other functions get the user's name alone. */
  readonly identify?: (login: string, transport: Connection["transport"]) => Identity;
  readonly checkPassword: (username: string, password: string, origin: Origin) => Promise<boolean>;
  /** The key is in wire format (RFC 4253 §6.6). Without this, no login by key is offered. */
  readonly isAuthorizedKey?: (username: string, key: Buffer) => boolean;
  /** Calls the listener if the user is removed, until the function that it returns is called. */
  readonly onRemoval?: (username: string, listener: () => void) => () => void;
}

export interface SshServerOptions extends Login {
  /** A private key, as OpenSSH writes it. */
  readonly hostKey: string;
  readonly limits?: Limits;
  /** A further name under which the netconf subsystem is served. */
  readonly subsystemAlias?: string | undefined;
  readonly onConnection: (connection: Connection) => void;
  readonly log: Logger;
}

const PASSWORD_METHODS: AuthenticationType[] = ["password", "keyboard-interactive"];
const MAX_PASSWORDS = 6;
/** A client may offer every key of its agent before it tries a password. */
const MAX_LOGIN_REQUESTS = 64;
const MAX_CHANNELS = 1024;
/**
 * ssh2's keep-alives cannot be turned off, and would drop a libssh client, which answers none while it is
 * idle.
 */
const NEVER_MS = 2 ** 31 - 1;

export async function listenSsh(options: SshServerOptions & ListenOptions): Promise<Listener> {
  return listenTcp(options, sshServer(options));
}

/**
 * Gives a function that serves a socket, whichever side opened it (RFC 8071 §4.1). That returns a function
 * that disconnects.
 */
export function sshServer(options: SshServerOptions): (socket: Socket) => () => void {
  const hostKey = parseHostKey(options.hostKey);
  const pending = new PendingLogins((options.limits ?? DEFAULT_LIMITS).maxPendingLogins);
  return (socket) => {
    const peer = new Peer(socket, hostKey, pending, options);
    return () => peer.disconnect();
  };
}

/** One TCP connection, from its login to its channels. */
class Peer {
  readonly address: string;
  private readonly limits: Limits;
  private readonly methods: AuthenticationType[];
  private readonly gone = new AbortController();
  private readonly loginDeadline: NodeJS.Timeout;
  private readonly connections = new Set<SshConnection>();
  private client: ssh2.Connection | undefined;
  private identity: Identity = { username: "" };
  private stopWatchingUser: (() => void) | undefined;
  private loginRequests = 0;
  private passwords = 0;
  private channels = 0;

  constructor(
    private readonly socket: Socket,
    hostKey: ParsedKey,
    private readonly pending: PendingLogins,
    private readonly options: SshServerOptions,
  ) {
    this.address = remoteAddressOf(socket);
    this.limits = options.limits ?? DEFAULT_LIMITS;
    this.methods = options.isAuthorizedKey ? ["publickey", ...PASSWORD_METHODS] : PASSWORD_METHODS;
    const loginTimeoutMs = Math.min(this.limits.loginTimeoutSeconds * 1000, NEVER_MS);
    this.loginDeadline = setTimeout(() => this.disconnect("no login in time"), loginTimeoutMs);
    // Each channel may wait on the socket.
    socket.setMaxListeners(0);
    socket.on("error", (error) => this.drop(error.message));
    socket.on("end", () => this.drop());
    socket.on("close", () => this.drop());

    // An ssh2 server does not tell which socket a client came on, so each socket gets its own. They are
    // cheap.
    const config = { hostKeys: [{ key: hostKey }], algorithms: ALGORITHMS, keepaliveInterval: NEVER_MS };
    new ssh2.Server(config, (client) => this.serve(client)).injectSocket(socket);
    pending.add(this);
  }

  disconnect(fault?: string): void {
    this.client?.end();
    this.drop(fault);
  }

  private drop(fault?: string): void {
    if (fault !== undefined) this.options.log.debug({ address: this.address, fault }, "SSH connection lost");
    this.endLogin();
    this.gone.abort();
    this.stopWatchingUser?.();
    this.socket.destroy();
    for (const connection of this.connections) connection.markLost(fault);
  }

  private endLogin(): void {
    clearTimeout(this.loginDeadline);
    this.pending.delete(this);
  }

  private serve(client: ssh2.Connection): void {
    this.client = client;
    allowRepeatedServiceRequests(client);
    client.on("error", (error) => this.drop(error.message));
    client.on("handshake", releaseHandshake);
    client.on("authentication", (request) => this.authenticate(request));
    client.on("ready", () => this.endLogin());
    client.on("session", (accept, reject) => {
      if (this.channels >= MAX_CHANNELS) reject();
      else this.awaitSubsystem(accept());
    });
  }

  private authenticate(request: AuthContext): void {
    if (++this.loginRequests > MAX_LOGIN_REQUESTS) {
      this.disconnect("too many login requests");
    } else if (request.method === "password") {
      void this.tryPassword(request, request.password);
    } else if (request.method === "keyboard-interactive") {
      request.prompt([{ prompt: "Password: ", echo: false }], (answers: unknown) => {
        // An Error comes in their place if the client turns to another method.
        if (Array.isArray(answers)) void this.tryPassword(request, answers[0]);
      });
    } else if (request.method === "publickey") {
      this.tryKey(request);
    } else {
      request.reject(this.methods);
    }
  }

  /** RFC 4252 §7: a request without a signature only asks whether the key would do. */
  private tryKey(request: PublicKeyAuthContext): void {
    const [identity, { key }] = [this.identify(request), request];
    const user = identity.username;
    const algorithm = this.options.isAuthorizedKey?.(user, key.data)
      ? signatureAlgorithmOf(request)
      : undefined;
    if (algorithm !== undefined && !request.signature) {
      // The answer must repeat the request's algorithm, where ssh2 would give the key's type.
      key.algo = algorithm;
      request.accept();
    } else if (algorithm !== undefined && isSigned(request)) {
      this.acceptLogin(request, identity);
    } else {
      if (request.signature)
        this.options.log.warn({ user, address: this.address, key: fingerprint(key.data) }, "login refused");
      request.reject(this.methods);
    }
  }

  /** `password` is not a string if the client asks to change it, or sends no answer to the prompt. */
  private async tryPassword(request: AuthContext, password: unknown): Promise<void> {
    const identity = this.identify(request);
    const { username } = identity;
    const { checkPassword, log } = this.options;
    let isRight = false;
    // Counted before the check, so that pipelined guesses cannot exceed the limit.
    const attempt = ++this.passwords;
    try {
      if (typeof password === "string" && attempt <= MAX_PASSWORDS) {
        isRight = await checkPassword(username, password, {
          address: this.address,
          signal: this.gone.signal,
        });
      }
    } catch (error) {
      log.error({ user: username, reason: reasonOf(error) }, "cannot check a password");
    }
    if (!isRight) log.warn({ user: username, address: this.address }, "login refused");
    if (!this.socket.writable) return;
    if (isRight) {
      this.acceptLogin(request, identity);
    } else if (attempt < MAX_PASSWORDS) {
      request.reject(this.methods);
    } else {
      this.disconnect("too many wrong passwords");
    }
  }

  private identify({ username }: AuthContext): Identity {
    return this.options.identify?.(username, "ssh") ?? { username };
  }

  /** `identity` is the one that was checked. The same name may stand for another by now, if users have changed. */
  private acceptLogin(request: AuthContext, identity: Identity): void {
    if (this.gone.signal.aborted) return;
    this.identity = identity;
    this.stopWatchingUser ??= this.options.onRemoval?.(identity.username, () => {
      for (const connection of this.connections) connection.abort();
      this.disconnect("the user was removed");
    });
    request.accept();
  }

  private awaitSubsystem(session: Session): void {
    // ssh2 frees a channel only if it ran something, so an unused channel keeps counting against the limit.
    this.channels++;
    let connection: SshConnection | undefined;
    session.on("env", (accept: (() => void) | undefined) => accept?.());
    session.on("subsystem", (accept, reject: (() => void) | undefined, { name }) => {
      if ((name !== SUBSYSTEM && name !== this.options.subsystemAlias) || connection) {
        reject?.();
        return;
      }
      const release = (aborted: boolean): void => {
        this.connections.delete(started);
        if (aborted && this.connections.size === 0) this.disconnect();
      };
      const { maxQueuedRequestBytes } = this.limits;
      const { username, device } = this.identity;
      const started = new SshConnection(accept(), this.socket, username, release, maxQueuedRequestBytes);
      started.device = device;
      this.connections.add((connection = started));
      this.options.onConnection(started);
    });
    // The session's "close" is used because the channel's comes only after all its input has been read.
    session.on("close", () => {
      if (connection) this.channels--;
      connection?.markLost();
    });
  }
}

interface Ssh2Internals {
  readonly authenticated: boolean;
  readonly _protocol: {
    readonly _handlers: { SERVICE_REQUEST: (protocol: unknown, service: string) => void };
    serviceAccept(service: string): void;
  };
}

/**
 * paramiko, and so ncclient, requests the ssh-userauth service again before each attempt, and ssh2
 * disconnects at the second request. A user with a key in ~/.ssh would never get to send the password.
 */
function allowRepeatedServiceRequests(client: ssh2.Connection): void {
  const internals = client as unknown as Ssh2Internals;
  const handlers = internals._protocol._handlers;
  const handle = handlers.SERVICE_REQUEST;
  client.once("authentication", () => {
    handlers.SERVICE_REQUEST = (protocol, service) => {
      if (service === "ssh-userauth" && !internals.authenticated) internals._protocol.serviceAccept(service);
      else handle(protocol, service);
    };
  });
}
