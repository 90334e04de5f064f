/** A NETCONF client that deals in text, so that little of the measured time is its own. */
import type { Connection } from "../src/protocol/connection.js";
import { Deframer, frame } from "../src/protocol/framing.js";
import { BASE_1_1, NETCONF } from "../src/protocol/namespaces.js";
import { dialSsh } from "../src/transport/ssh/client.js";

export interface Login {
  readonly username: string;
  readonly password: string;
}

export interface Reply {
  readonly xml: string;
  /** From the first byte sent to the last received. */
  readonly ms: number;
}

export const HOST = "127.0.0.1";
export const ADMIN: Login = { username: "admin", password: "admin" };
export const OPERATOR: Login = { username: "operator", password: "operator-password" };

const HELLO = `<hello xmlns="${NETCONF}"><capabilities><capability>${BASE_1_1}</capability></capabilities></hello>`;

/** Messages as text, for either side. */
export class TextChannel {
  private readonly deframer = new Deframer();

  constructor(protected readonly connection: Connection) {}

  async exchangeHello(ours: string): Promise<void> {
    await this.connection.write(frame(ours, false, true));
    await this.receive();
    this.deframer.useChunks();
  }

  async receive(): Promise<string> {
    const parts: Buffer[] = [];
    for (let part; (part = this.deframer.next()) !== "end";) {
      if (part) parts.push(part);
      else this.deframer.push(await this.read());
    }
    return Buffer.concat(parts).toString();
  }

  close(): void {
    this.connection.abort();
  }

  private async read(): Promise<Buffer> {
    const bytes = await this.connection.read();
    if (!bytes) throw new Error(this.connection.fault ?? "the session was closed");
    return bytes;
  }
}

export class Session extends TextChannel {
  private messageId = 0;

  static async open(port: number, login: Login, host = HOST): Promise<Session> {
    const session = new Session(await dialSsh({ host, port, ...login, acceptHostKey: () => true }));
    await session.exchangeHello(HELLO);
    return session;
  }

  /** Throws unless the reply is to this request and holds `expected`. */
  async rpc(operation: string, expected = "ok"): Promise<Reply> {
    const id = `message-id="${++this.messageId}"`;
    const request = frame(`<rpc xmlns="${NETCONF}" ${id}>${operation}</rpc>`, true, true);
    const start = performance.now();
    await this.connection.write(request);
    const xml = await this.receive();
    const ms = performance.now() - start;
    if (!new RegExp(`<rpc-reply [^>]*${id}[^>]*>\\s*<${expected}[ />]`).test(xml)) {
      throw new Error(`expected <${expected}>, but got ${xml.slice(0, 600)}`);
    }
    return { xml, ms };
  }

  /** Gives the milliseconds that it took. */
  async edit(config: string): Promise<number> {
    return (
      await this.rpc(`<edit-config><target><running/></target><config>${config}</config></edit-config>`)
    ).ms;
  }

  getConfig(filter: string): Promise<Reply> {
    return this.rpc(`<get-config><source><running/></source><filter>${filter}</filter></get-config>`, "data");
  }

  get(filter: string): Promise<Reply> {
    return this.rpc(`<get><filter>${filter}</filter></get>`, "data");
  }
}
