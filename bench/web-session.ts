/** An HTTPS client on one connection. Like Session, it deals in text, so that little of the measured time is its own. */
import { once } from "node:events";
import { connect, type TLSSocket } from "node:tls";
import { HOST, type Login, type Reply } from "./session.js";

export type Encoding = "json" | "xml";

export class WebSession {
  private readonly parts: AsyncIterator<Buffer>;

  private constructor(
    private readonly socket: TLSSocket,
    private readonly headers: string,
  ) {
    this.parts = socket[Symbol.asyncIterator]();
  }

  static async open(port: number, { username, password }: Login): Promise<WebSession> {
    const socket = connect({ host: HOST, port, rejectUnauthorized: false }).setNoDelay();
    await once(socket, "secureConnect");
    const login = Buffer.from(`${username}:${password}`).toString("base64");
    return new WebSession(socket, `Host: ${HOST}:${port}\r\nAuthorization: Basic ${login}\r\n`);
  }

  /** Throws unless it succeeds. The reply must be short enough to come with its length. */
  async request(method: string, path: string, encoding: Encoding, body = ""): Promise<Reply> {
    const type = `application/yang-data+${encoding}`;
    const content = body && `Content-Type: ${type}\r\nContent-Length: ${Buffer.byteLength(body)}\r\n`;
    const request = Buffer.from(
      `${method} ${path} HTTP/1.1\r\n${this.headers}Accept: ${type}\r\n${content}\r\n${body}`,
    );
    const start = performance.now();
    this.socket.write(request);
    let text = "";
    while (!isComplete(text)) {
      const { done, value } = await this.parts.next();
      if (done) throw new Error("the connection was closed");
      text += value.toString("latin1");
    }
    const ms = performance.now() - start;
    if (!text.startsWith("HTTP/1.1 20")) throw new Error(`${method} ${path} got ${text.slice(0, 900)}`);
    return { xml: text, ms };
  }
}

function isComplete(text: string): boolean {
  const end = text.indexOf("\r\n\r\n");
  return end >= 0 && text.length >= end + 4 + Number(/^content-length: (\d+)/im.exec(text)?.[1] ?? 0);
}
