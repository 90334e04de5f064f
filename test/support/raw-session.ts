import { Channel } from "../../src/protocol/channel.js";
import { texts } from "./netconf.js";
import { base, chunks, dial, NC } from "./wire.js";

export const RPC = `<rpc xmlns="${NC}" xmlns:nc="${NC}" message-id="7">`;
export const rpc = (operation) => `${RPC}${operation}</rpc>`;
export const GET_NOTHING = rpc("<get><filter/></get>");

/** A session of admin's that sends bytes as they are given. */
export async function rawSession(use, port, version = "1.1") {
  const connection = use.keep(await dial({ port }, { password: "admin" }), (it) => it.abort());
  const channel = new Channel(connection);
  await channel.exchangeHello({ capabilities: [base(version)] });
  const write = (bytes) => connection.write(Buffer.from(bytes));
  const session = {
    connection,
    write,
    receive: () => channel.receive(),
    /** A part of a message. */
    part: (text) => write(version === "1.0" ? text : chunks(text).subarray(0, -4)),
    end: () => write(version === "1.0" ? "]]>]]>" : "\n##\n"),
    async ask(message) {
      await session.part(message);
      await session.end();
      return session.receive();
    },
    /** Goes on with a message until it is answered. */
    async endless(start, more) {
      let isAnswered = false;
      const reply = session.receive().finally(() => (isAnswered = true));
      await session.part(start);
      for (let n = 0; !isAnswered && (await session.part(more(n))); n++) await new Promise(setImmediate);
      return reply;
    },
  };
  return session;
}

/** "tag: message" of a reply's last error, or else the name of its content. */
export function outcomeOf(reply) {
  const tag = texts(reply, "error-tag").at(-1);
  return tag ? `${tag}: ${texts(reply, "error-message").at(-1)}` : reply.children[0].name;
}
