import { once } from "node:events";
import ssh2 from "ssh2";
import { parseXml } from "../../src/xml/reader.js";
import { NC } from "./netconf.js";

export const END = "]]>]]>";

export const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

export const replyTo = (id, content) => `<rpc-reply xmlns="${NC}" message-id="${id}">${content}</rpc-reply>`;

export const rpcError = (tag, message, severity = "error") =>
  `<rpc-error><error-type>application</error-type><error-tag>${tag}</error-tag>` +
  `<error-severity>${severity}</error-severity><error-message>${message}</error-message></rpc-error>`;

/**
 * A device on loopback that speaks only base:1.0, and notes what it is sent. `answer` gives the content of a
 * reply, or undefined for the usual one. It may take its time, and may write to the channel itself and give null.
 */
export async function startScriptedDevice({
  hostKeys,
  port = 0,
  algorithms = undefined,
  userKey = undefined,
  capabilities = [],
  standard = ["writable-running:1.0"],
  answer = undefined,
}) {
  const [logins, requests, clients] = [[], [], new Set()];
  const offered = ["base:1.0", ...standard.map((each) => `capability:${each}`)].map(
    (each) => `urn:ietf:params:netconf:${each}`,
  );
  const listed = [...offered, ...capabilities].map((each) => `<capability>${escaped(each)}</capability>`);

  function speak(channel) {
    channel.write(
      `<hello xmlns="${NC}"><capabilities>${listed.join("")}</capabilities><session-id>1</session-id></hello>${END}`,
    );
    let unread = "";
    let turn = Promise.resolve();
    channel.setEncoding("utf8").on("data", (text) => {
      const messages = (unread + text).split(END);
      unread = messages.pop();
      for (const { name, attributes, children } of messages.map((each) => parseXml(each))) {
        if (name !== "rpc") continue;
        requests.push(children[0]);
        const [request, id] = [children[0], attributes[0].value];
        turn = turn.then(async () => {
          const content = await answer?.(request, { channel, id });
          const usual = request.name.startsWith("get") ? "<data/>" : "<ok/>";
          if (content !== null) channel.write(replyTo(id, content ?? usual) + END);
        });
      }
    });
  }

  const server = new ssh2.Server({ hostKeys, algorithms }, (client) => {
    clients.add(client);
    client.on("error", () => undefined);
    client.on("authentication", (login) => {
      logins.push(login.method);
      const isRight = userKey
        ? login.method === "publickey" && login.key.data.equals(ssh2.utils.parseKey(userKey).getPublicSSH())
        : login.method === "password" && login.password === "admin";
      if (isRight) login.accept();
      else login.reject([userKey ? "publickey" : "password"]);
    });
    client.on("session", (accept) => accept().on("subsystem", (start) => speak(start())));
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return {
    port: server.address().port,
    logins,
    requests,
    drop() {
      for (const client of clients) client.end();
    },
    stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      for (const client of clients) client.end();
      return closed;
    },
  };
}
