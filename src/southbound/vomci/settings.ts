/** What the management configuration says of network functions, and of the way to an ONU. */
import { branchAt, entriesAt, textAt } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import type { Role } from "../../protocol/tr451.js";
import { reasonOf } from "../../support/log.js";
import type { Broker, Subscription } from "../../transport/kafka/kafka.js";
import { SASL_MECHANISMS, secureContextOf, type KafkaSecurity } from "../../transport/kafka/security.js";

export const CLIENT_SETTINGS = "network-manager/network-functions-settings/nf-client";
export const VOLTMF = "vOLTMF";

const ENDPOINTS = "nf-initiate/remote-endpoints/remote-endpoint";
const AGENT = "kafka-agent/kafka-agent-parameters";

/** How a function is reached. */
export interface Endpoint extends Subscription {
  readonly role: Role;
  /** The endpoint name that we give in our hello. */
  readonly localName: string;
  readonly requestTopic: string;
}

/** For the entry of a `network-function`. A string says why there is none. */
export function endpointOf(
  entry: Branch,
  client: Branch | undefined,
  brokers: readonly Broker[] | undefined,
): Endpoint | string {
  const name = textAt(entry, "remote-endpoint-name");
  if (name === undefined) return "it has no remote-endpoint-name";
  if (textAt(client, "enabled") === "false") return "nf-client is not enabled";
  const remote = listAt(client, ENDPOINTS).find((each) => textAt(each, "name") === name);
  if (!remote) return `network-functions-settings has no remote-endpoint ${name}`;
  const agent = branchAt(remote, AGENT);
  const [requestTopic] = topicsFor(agent, "publication", "VOMCI_REQUEST");
  const responses = topicsFor(agent, "consumption", "VOMCI_RESPONSE");
  if (requestTopic === undefined || responses.length === 0)
    return `the remote-endpoint ${name} needs a Kafka topic of purpose VOMCI_REQUEST and one of VOMCI_RESPONSE`;
  return {
    role: (textAt(entry, "type") ?? textAt(remote, "nf-type"))?.includes("proxy") ? "proxy" : "function",
    localName: textAt(remote, "local-endpoint-name") ?? VOLTMF,
    requestTopic,
    topics: [...new Set([...responses, ...topicsFor(agent, "consumption", "VOMCI_NOTIFICATION")])],
    clientId: textAt(agent, "client-id") ?? VOLTMF,
    group: textAt(agent, "consumption-parameters/group-id") ?? VOLTMF,
    brokers: brokers ?? listAt(remote, "access-point").flatMap(brokerAt),
    ...securityOf(agent),
  };
}

/** Refuses a certificate or key that could never be used. */
export function checkTls(client: Branch | undefined): void {
  for (const remote of listAt(client, ENDPOINTS)) {
    const { tls } = securityOf(branchAt(remote, AGENT));
    try {
      if (tls) secureContextOf(tls);
    } catch (error) {
      const name = textAt(remote, "name") ?? "";
      throw refusal("invalid-value", `in the tls of the remote-endpoint ${name}, ${reasonOf(error)}`);
    }
  }
}

function securityOf(agent: Branch | undefined): KafkaSecurity {
  const [tls, sasl] = [branchAt(agent, "tls"), branchAt(agent, "sasl")];
  const mechanism = SASL_MECHANISMS.find((each) => each === textAt(sasl, "mechanism"));
  return {
    tls: tls && {
      ca: textAt(tls, "ca-certificates"),
      cert: textAt(tls, "certificate"),
      key: textAt(tls, "private-key"),
      passphrase: textAt(tls, "passphrase"),
    },
    sasl: mechanism && {
      mechanism,
      username: textAt(sasl, "user-name") ?? "",
      password: textAt(sasl, "password") ?? "",
    },
  };
}

function topicsFor(agent: Branch | undefined, direction: string, purpose: string): string[] {
  return listAt(agent, `${direction}-parameters/topic`)
    .filter((topic) => textAt(topic, "purpose") === purpose)
    .flatMap((topic) => textAt(topic, "name") ?? []);
}

function brokerAt(accessPoint: Branch): Broker | [] {
  const tcp = branchAt(accessPoint, "kafka-agent/kafka-agent-transport-parameters");
  const host = textAt(tcp, "remote-address");
  return host === undefined ? [] : { host, port: Number(textAt(tcp, "remote-port")) };
}

/** A function on the way to an ONU, with the names of its neighbours' endpoints. */
export interface ChainMember {
  readonly name: string;
  readonly towardsOlt: string | undefined;
  readonly towardsFunction: string | undefined;
}

export interface Chain {
  /** The vOMCI function, then the proxies. */
  readonly members: readonly ChainMember[];
  /** An identity of bbf-vomci-types. */
  readonly onuType: string;
}

/** For the `device-management` of an ONU. */
export function chainOf(management: Branch): Chain {
  const vomci = branchAt(management, "onu-config-info/vomci-onu-management");
  const entries = listAt(vomci, "onu-management-chain");
  const listed = entries
    .filter((each) => textAt(each, "nf-type") !== "olt")
    .map((each) => textAt(each, "nf-name"));
  const names = (listed.length > 0 ? listed : [textAt(vomci, "vomci-function")]).flatMap(
    (name) => name ?? [],
  );
  const links = listAt(vomci, "network-function-links/network-function-link");
  const farEnd = (
    name: string,
    near: string,
    far: string,
    neighbour: string | undefined,
  ): string | undefined => {
    const functionAt = (link: Branch, point: string) =>
      textAt(link, `termination-point-${point}/function-name`);
    const own = links.filter((link) => functionAt(link, near) === name);
    const link = own.find((each) => functionAt(each, far) === neighbour) ?? own[0];
    return textAt(link, `termination-point-${far}/local-endpoint-name`);
  };
  const olt = textAt(entries.at(-1), "nf-name");
  const technology = textAt(management, "onu-config-info/xpon-technology") ?? "gpon";
  return {
    members: names.map((name, index) => ({
      name,
      towardsOlt: farEnd(name, "a", "b", names[index + 1] ?? olt),
      towardsFunction: farEnd(name, "b", "a", names[index - 1]),
    })),
    onuType: `bbf-vomci-types:${technology.replace(/^.*:/, "").replace(/^ngpon2.*/, "ngpon2")}`,
  };
}

function listAt(branch: Branch | undefined, path: string): Branch[] {
  return [...(entriesAt(branch, path)?.values() ?? [])];
}
