/**
 * Resolves host names. Node runs two calls of the system's resolver at a time and cannot cancel one, so two names
 * whose server is silent would hold up all others. The hosts file and DNS are therefore asked directly.
 */
import { lookup, Resolver } from "node:dns/promises";
import { readFile } from "node:fs/promises";
import { isIP, isIPv6, SocketAddress } from "node:net";
import { append } from "../support/maps.js";
import { Semaphore } from "../support/semaphore.js";
import { SOCKET_FAULTS, socketFault } from "./tcp-dial.js";

/** Gives at least one address, or rejects with the cause in plain words. */
export type LookUp = (name: string, signal: AbortSignal) => Promise<readonly string[]>;

interface Sources {
  readonly readAt: number;
  readonly hosts: Promise<ReadonlyMap<string, readonly string[]>>;
  readonly dns: Resolver;
}

/** The hosts file and the list of DNS servers are read again after this long. */
const SOURCES_MS = 1_000;
const DNS_OPTIONS = { timeout: 3_000, tries: 2 };
/** After these DNS errors the system's resolver is not tried, since it asks the same servers. */
const DNS_FAULTS = ["ETIMEOUT", "ESERVFAIL"];

/** Queues calls to the system's resolver, so that an aborted one can be dropped before it starts. */
const systemCalls = new Semaphore(2);

export function hostNameResolver(hostsFile = "/etc/hosts", dnsServers?: readonly string[]): LookUp {
  let sources: Sources | undefined;
  return async (name, signal) => {
    if (!sources || performance.now() - sources.readAt > SOURCES_MS) {
      sources = { readAt: performance.now(), hosts: readHosts(hostsFile), dns: new Resolver(DNS_OPTIONS) };
      if (dnsServers) sources.dns.setServers(dnsServers);
    }
    const { hosts, dns } = sources;
    return (await hosts).get(canonicalHost(name)) ?? (await fromDns(dns, name)) ?? fromSystem(name, signal);
  };
}

/** One spelling for each name and address. An IPv6 address keeps its zone. */
export function canonicalHost(host: string): string {
  if (!isIPv6(host)) return host.toLowerCase().replace(/\.$/, "");
  const [address = ""] = host.split("%");
  const canonical = new SocketAddress({ address, family: "ipv6" }).address;
  // RFC 4291 §2.5.5.2.
  return canonical.replace(/^::ffff:(?=.*\.)/, "") + host.slice(address.length);
}

async function readHosts(file: string): Promise<Map<string, string[]>> {
  const hosts = new Map<string, string[]>();
  for (const line of (await readFile(file, "utf8").catch(() => "")).split("\n")) {
    const [address = "", ...names] = line.replace(/#.*/, "").trim().split(/\s+/);
    if (isIP(address)) for (const name of names) append(hosts, canonicalHost(name), address);
  }
  return hosts;
}

/** Undefined means that the system's resolver is to be tried, which has search domains and other sources. */
async function fromDns(dns: Resolver, name: string): Promise<string[] | undefined> {
  if (!name.includes(".")) return undefined;
  const answers = await Promise.allSettled([dns.resolve4(name), dns.resolve6(name)]);
  const addresses = answers.flatMap((answer) => (answer.status === "fulfilled" ? answer.value : []));
  if (addresses.length > 0) return addresses;
  const hasFailed = answers.some(
    (answer) => answer.status === "rejected" && DNS_FAULTS.includes((answer.reason as { code: string }).code),
  );
  if (hasFailed) throw new Error(SOCKET_FAULTS["EAI_AGAIN"]);
  return undefined;
}

function fromSystem(name: string, signal: AbortSignal): Promise<string[]> {
  return systemCalls.run(async () => {
    signal.throwIfAborted();
    const found = await lookup(name, { all: true }).catch((cause: unknown) => {
      throw new Error(socketFault(cause as Error), { cause });
    });
    return found.map(({ address }) => address);
  });
}
