import { randomBytes } from "node:crypto";
import { createSocket, type RemoteInfo, type Socket } from "node:dgram";
import { lookup } from "node:dns/promises";
import { EventEmitter, once } from "node:events";
import { isIPv6 } from "node:net";
import type { User } from "net-snmp";
import type { Stop } from "../../fleet/link.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { remembered } from "../../support/maps.js";
import { canonicalHost } from "../../transport/host-names.js";
import { trapOf, type TrapInbox, type TrapPdu } from "./notifications.js";
import type { AgentSettings, NetSnmp } from "./settings.js";

/** RFC 3411 §5: the enterprise of the library, 8072, and then the format "octets". */
const ENGINE_ID_PREFIX = "80001f8805";

/** The result of decoding a datagram with one device's credentials. */
interface Decoded {
  pdu?: TrapPdu;
  /** The acknowledgement of an inform, or a v3 report. */
  reply?: Buffer;
}

interface Sender {
  readonly port: number;
  readonly inbox: TrapInbox;
  readonly decode: (datagram: Buffer, from: RemoteInfo) => Decoded;
}

interface Receiver {
  getAuthorizer(): { addCommunity(community: string): void; addUser(user: User): void };
}

/** The UDP port for traps and informs. Each goes to the devices at its source address whose credentials it has. */
export class TrapPort {
  private readonly senders = new Map<string, Set<Sender>>();
  private readonly engineId = ENGINE_ID_PREFIX + randomBytes(12).toString("hex");

  private constructor(
    private readonly socket: Socket,
    private readonly log: Logger,
  ) {
    socket.on("error", (error) => log.warn(`on the SNMP trap port: ${reasonOf(error)}`));
    socket.on("message", (datagram, from) => {
      try {
        this.take(datagram, from);
      } catch {
        log.debug(`dropped a faulty SNMP message from ${from.address}`);
      }
    });
  }

  /** On all addresses, unless a host is given. */
  static async open(host: string | undefined, port: number, log: Logger): Promise<TrapPort> {
    try {
      const socket = await (host === undefined
        ? bound("::", port).catch(() => bound("0.0.0.0", port))
        : bound((await lookup(host)).address, port));
      return new TrapPort(socket, log);
    } catch (error) {
      throw new Error(`cannot listen for SNMP traps on UDP port ${port}: ${reasonOf(error)}`, {
        cause: error,
      });
    }
  }

  get port(): number {
    return this.socket.address().port;
  }

  expect(snmp: NetSnmp, settings: AgentSettings, sources: readonly string[], inbox: TrapInbox): Stop {
    const addresses = sources.map(canonical);
    const sender = { port: settings.port, inbox, decode: decoderFor(snmp, settings, this.engineId) };
    for (const address of addresses) remembered(this.senders, address, () => new Set()).add(sender);
    return () => {
      for (const address of addresses) {
        const atAddress = this.senders.get(address);
        if (atAddress?.delete(sender) && atAddress.size === 0) this.senders.delete(address);
      }
    };
  }

  close(): Promise<void> {
    return new Promise((resolve) => this.socket.close(resolve));
  }

  private take(datagram: Buffer, from: RemoteInfo): void {
    const results = Array.from(this.senders.get(canonical(from.address)) ?? [], (sender) => ({
      ...sender,
      ...sender.decode(datagram, from),
    }));
    const accepted = results.filter(({ pdu }) => pdu);
    const reply = (accepted[0] ?? results.find((each) => each.reply))?.reply;
    if (reply) this.socket.send(reply, from.port, from.address);
    else if (accepted.length === 0)
      this.log.debug(
        `dropped an SNMP message from ${from.address}: no device there has its community or user`,
      );
    const exact = accepted.filter(({ port }) => port === from.port);
    for (const { pdu, inbox } of exact.length > 0 ? exact : accepted) {
      const trap = pdu && trapOf(pdu);
      if (trap) inbox.put(trap);
    }
  }
}

/** The library checks against one list of users, so each device has a receiver of its own, on a stand-in socket. */
function decoderFor(snmp: NetSnmp, settings: AgentSettings, engineID: string): Sender["decode"] {
  let decoded: Decoded = {};
  const socket = Object.assign(new EventEmitter(), {
    bind: () => undefined,
    send: (reply: Buffer) => (decoded.reply = reply),
  });
  const receiver = snmp.createReceiver(
    { engineID, includeAuthentication: true, dgramModule: { createSocket: () => socket } },
    (error: unknown, received?: { pdu: TrapPdu }) => {
      if (!error) decoded.pdu = received?.pdu;
    },
  ) as Receiver;
  if (settings.version === "v3") receiver.getAuthorizer().addUser(settings.user);
  else receiver.getAuthorizer().addCommunity(settings.community);
  // The library lets in the nameless user, who is only there for discovery (RFC 3414 §4).
  const isOwn = (pdu: TrapPdu & { user?: string; community?: string }) =>
    settings.version === "v3" ? pdu.user === settings.user.name : pdu.community === settings.community;
  return (datagram, from) => {
    decoded = {};
    // Checking a digest overwrites it.
    socket.emit("message", Buffer.from(datagram), from);
    return decoded.pdu && !isOwn(decoded.pdu) ? {} : decoded;
  };
}

async function bound(address: string, port: number): Promise<Socket> {
  const socket = createSocket(isIPv6(address) ? "udp6" : "udp4");
  try {
    await once(socket.bind(port, address), "listening");
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

function canonical(address: string): string {
  return canonicalHost(address.replace(/%.*/, ""));
}
