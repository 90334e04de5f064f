/** The hello and the replies of a device, as its profile words them. */
import type { Branch } from "../data/tree.js";
import type { ServerOptions } from "../netconf/server/server.js";
import type { Connection } from "../protocol/connection.js";
import { BASE_NOTIFICATIONS, CAPABILITY, SIMULATOR } from "../protocol/namespaces.js";
import { errorContent, replyTo } from "../protocol/rpc.js";
import { xmlText } from "../xml/writer.js";
import type { DeviceBackend } from "./backend.js";
import type { Profile } from "./profiles/profile.js";

const PROTOCOL = "urn:ietf:params:netconf:";

export function capabilitiesOf(profile: Profile, own: readonly string[], running: Branch): readonly string[] {
  if (!profile.capabilities) return own;
  const modules = own.filter((uri) => {
    if (uri.includes("yang-library")) return profile.library !== undefined;
    return !uri.startsWith(PROTOCOL) && !(profile.lacksChangeEvents && uri.startsWith(BASE_NOTIFICATIONS));
  });
  const all = [...profile.capabilities.map(capabilityUri), ...modules];
  return profile.advertise?.(all, running) ?? all;
}

function capabilityUri(name: string): string {
  if (/^\s*(urn|http):/.test(name)) return name;
  return (name.startsWith("base:") ? PROTOCOL : CAPABILITY) + name;
}

/** The hello is the first write on a connection. */
export function withHelloOf(backend: DeviceBackend, connection: Connection): Connection {
  const { hello } = backend.model.profile;
  if (!hello) return connection;
  const write = connection.write.bind(connection);
  connection.write = (bytes) => {
    connection.write = write;
    return write(Buffer.from(hello(bytes.toString(), backend.running)));
  };
  return connection;
}

export function replyWriterOf(backend: DeviceBackend): ServerOptions["replyTo"] {
  const { reword, reply } = backend.model.profile;
  return (request, content, failures) => {
    const operation = request?.children[0];
    if (operation?.namespace === SIMULATOR) return replyTo(request, content);
    const errors = reword ? failures.map(reword) : failures;
    const standard = replyTo(request, errors.length > 0 ? errorContent(errors) : content);
    if (!reply) return standard;
    const text = reply({ text: xmlText(standard), operation, errors, running: backend.running });
    return (out) => void out.markup(text);
  };
}
