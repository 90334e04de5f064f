import { once } from "node:events";
import ssh2 from "ssh2";
import { parseXml } from "../../src/xml/reader.js";
import { NC } from "./netconf.js";

const END = "]]>]]>";

export const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

/**
 * A device on loopback that speaks only base:1.0, and notes what it is sent. `answer` gives the content of a
 * reply, or undefined for the usual one.
 */
export async function startScriptedDevice({
  hostKeys,
  port = 0,
  algorithms = undefined,
  userKey = undefined,
  capabilities = [],
  answer = undefined,
}) {
  const [logins, requests, clients] = [[], [], new Set()];
  const offered = ["base:1.0", "capability:writable-running:1.0"].map(
    (each) => `urn:ietf:params:netconf:${each}`,
  );
  const listed = [...offered, ...capabilities].map((each) => `<capability>${escaped(each)}</capability>`);

  function speak(channel) {
    channel.write(
      `<hello xmlns="${NC}"><capabilities>${listed.join("")}</capabilities><session-id>1</session-id></hello>${END}`,
    );
    let unread = "";
    channel.setEncoding("utf8").on("data", (text) => {
      const messages = (unread + text).split(END);
      unread = messages.pop();
      for (const { name, attributes, children } of messages.map((each) => parseXml(each))) {
        if (name !== "rpc") continue;
        requests.push(children[0]);
        const content = answer?.(children[0]) ?? (children[0].name.startsWith("get") ? "<data/>" : "<ok/>");
        channel.write(
          `<rpc-reply xmlns="${NC}" message-id="${attributes[0].value}">${content}</rpc-reply>${END}`,
        );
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
    stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      for (const client of clients) client.end();
      return closed;
    },
  };
}
