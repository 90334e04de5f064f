/** Requests to one SNMP agent. The library's own messages may quote a community, so few are passed on. */
import { createSocket } from "node:dgram";
import { isIPv6 } from "node:net";
import type { Session, Varbind } from "net-snmp";
import { refusal, RpcFailure } from "../../data/rpc-error.js";
import { LinkError } from "../../netconf/client/client.js";
import { deviceSockets } from "../../transport/device-sockets.js";
import { fenceDatagrams, type Fence } from "../../transport/fence.js";
import type { LoginLimit } from "../../transport/ssh/login-limit.js";
import type { AgentSettings, NetSnmp } from "./settings.js";

const RETRY_MS = 1_500;
const OIDS_PER_GET = 20;
const ROWS_PER_BULK = 20;
/** An agent that makes up rows for ever must not fill our memory. */
const MAX_ROWS = 100_000;
/** How the library words the reports of RFC 3414 §3.2. */
const USM_REPORT = /^(Unsupported Security|Not In Time|Unknown (User|Engine)|Wrong Digest|Decryption Error)/i;
/** The reports about the clock or the engine ID, which do not count as a refused login. */
const USM_DISCOVERY = /^(Not In Time|Unknown Engine)/i;

/** An error-status of RFC 3416 §3, such as "NotWritable". */
export class AgentRefusal extends RpcFailure {
  constructor(
    readonly status: string,
    readonly oid: string | undefined,
  ) {
    const message = `the SNMP agent answers ${status}${oid ? ` for ${oid}` : ""}`;
    super({ type: "application", tag: "operation-failed", message });
  }
}

export class AgentSession {
  private readonly session: Session;
  private isClosed = false;

  constructor(
    private readonly snmp: NetSnmp,
    private readonly settings: AgentSettings,
    timeoutMs: number,
    private readonly logins: LoginLimit,
    fence?: Fence,
  ) {
    const open = () => createSocket(isIPv6(settings.address) ? "udp6" : "udp4");
    const socket = fenceDatagrams(deviceSockets.admit(open), fence);
    const options = {
      port: settings.port,
      timeout: Math.min(timeoutMs, RETRY_MS),
      retries: Math.ceil(timeoutMs / RETRY_MS) - 1,
      backwardsGetNexts: false,
      reportOidMismatchErrors: true,
      dgramModule: { createSocket: () => socket },
    };
    this.session =
      settings.version === "v3"
        ? snmp.createV3Session(settings.address, settings.user, options)
        : snmp.createSession(settings.address, settings.community, {
            ...options,
            version: settings.version === "v1" ? snmp.Version1 : snmp.Version2c,
          });
    socket.removeAllListeners("message").on("message", (datagram) => {
      try {
        this.session.onMsg(datagram);
      } catch {
        // RFC 3412 §4.2.1: what cannot be parsed is discarded. The library would end the process.
      }
    });
  }

  get noAnswerError(): LinkError {
    const { address, port, version } = this.settings;
    const secret = version === "v3" ? "privacy password" : "community";
    return new LinkError(
      `no SNMP answer from ${address} port ${port}: the agent is down, or the ${secret} or version is wrong`,
    );
  }

  /** The objects that the agent has among these, by OID. */
  async get(oids: readonly string[]): Promise<Map<string, Varbind>> {
    if (oids.length === 0) return new Map();
    if (oids.length <= OIDS_PER_GET) {
      try {
        const found = await this.request<Varbind[]>((done) => this.session.get([...oids], done));
        return new Map(
          found?.filter((each) => !this.snmp.isVarbindError(each)).map((each) => [each.oid, each]),
        );
      } catch (error) {
        // RFC 1157 §4.1.2: in v1, one missing object fails the whole request.
        if (!(error instanceof AgentRefusal && ["NoSuchName", "TooBig"].includes(error.status))) throw error;
        if (oids.length === 1 && error.status === "TooBig") throw error;
        if (oids.length === 1) return new Map();
      }
    }
    const half = oids.length >> 1;
    return new Map([...(await this.get(oids.slice(0, half))), ...(await this.get(oids.slice(half)))]);
  }

  /** A column's objects, by their index. */
  async walk(column: string): Promise<Map<string, Varbind>> {
    const rows = new Map<string, Varbind>();
    let seen = 0;
    const take = (found: Varbind[]): true | undefined => {
      for (const each of found)
        if (!this.snmp.isVarbindError(each)) rows.set(each.oid.slice(column.length + 1), each);
      return (seen += found.length) > MAX_ROWS || undefined;
    };
    await this.request((done) => this.session.subtree(column, ROWS_PER_BULK, take, done));
    if (seen > MAX_ROWS) throw refusal("resource-denied", `${column} has more than ${MAX_ROWS} rows`);
    return rows;
  }

  /** RFC 3416 §4.2.5: the objects of one request are set as if at once, or not at all. */
  async set(varbinds: readonly Varbind[]): Promise<void> {
    if (varbinds.length > 0) await this.request((done) => this.session.set([...varbinds], done));
  }

  close(): void {
    if (!this.isClosed) this.session.close();
    this.isClosed = true;
  }

  private request<T>(
    start: (done: (error: Error | null, result?: T) => void) => unknown,
  ): Promise<T | undefined> {
    return new Promise((resolve, reject) => {
      start((error, result) => (error ? reject(this.explained(error)) : resolve(result)));
    });
  }

  private explained({ name, message, code }: NodeJS.ErrnoException): Error {
    if (this.isClosed) return new LinkError("the link has ended");
    if (name === "RequestTimedOutError") return this.noAnswerError;
    if (name === "RequestFailedError") {
      const [status = "", oid] = message.split(": ");
      return new AgentRefusal(status, oid);
    }
    if (code === "EMSGSIZE") return refusal("resource-denied", "the edit does not fit in one SNMP message");
    if (typeof code === "string") return new LinkError(`cannot send to the SNMP agent: ${code}`);
    if (!USM_REPORT.test(message))
      return new LinkError("the SNMP agent's answer is not authentic, or does not fit the request");
    const fault = `the SNMP agent refuses the user: ${message}`;
    if (!USM_DISCOVERY.test(message)) this.logins.begin(["usm"])?.end(fault);
    return new LinkError(fault);
  }
}
