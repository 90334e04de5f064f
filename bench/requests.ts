/** The XML that the parts send, and the checks of what comes back. */
import { range } from "./measure.js";
import { ADMIN, HOST, type Login, type Reply, type Session } from "./session.js";

export interface AdapterId {
  readonly type: string;
  readonly version: string;
  readonly vendor: string;
  readonly model?: string;
}

export const LIST_ADAPTER: AdapterId = { type: "BENCH", version: "1.0", vendor: "trunkline" };
export const OLT_ADAPTER: AdapterId = { type: "OLT", version: "2.1", vendor: "BBF" };

const PROFILES = 16;
/** Keeps the `index` of one version of an entry apart from those of all others. */
const INDEXES_PER_VERSION = 1_000_000;

export const devices = (content: string) =>
  `<network-manager xmlns="urn:bbf:yang:obbaa:network-manager"><managed-devices>${content}</managed-devices></network-manager>`;

export const mounted = (name: string, content: string) =>
  devices(`<device><name>${name}</name><root>${content}</root></device>`);

/** Without a `port`, the device waits for a call that never comes, and so is offline. */
export function device(
  name: string,
  options: { host?: string; port?: number; root?: string; adapter?: AdapterId } = {},
) {
  const { host = HOST, port, root, adapter = LIST_ADAPTER } = options;
  const connection =
    port === undefined
      ? `<connection-model>call-home</connection-model><duid>${name}</duid>`
      : `<connection-model>direct</connection-model><password-auth><authentication>` +
        `<address>${host}</address><management-port>${port}</management-port>` +
        `<user-name>${ADMIN.username}</user-name><password>${ADMIN.password}</password>` +
        `</authentication></password-auth>`;
  return (
    `<device><name>${name}</name><device-management><type>${adapter.type}</type>` +
    `<interface-version>${adapter.version}</interface-version><model>${adapter.model ?? "standard"}</model><vendor>${adapter.vendor}</vendor>` +
    `<device-connection>${connection}</device-connection></device-management>` +
    `${root ? `<root>${root}</root>` : ""}</device>`
  );
}

/** A user who is subject to NACM, and may do all by a rule. */
export const permittedUser = ({ username, password }: Login) => `
  <system xmlns="urn:ietf:params:xml:ns:yang:ietf-system"><authentication>
    <user><name>${username}</name><password>$0$${password}</password></user>
  </authentication></system>
  <nacm xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-acm">
    <groups><group><name>operators</name><user-name>${username}</user-name></group></groups>
    <rule-list><name>operators</name><group>operators</group>
      <rule><name>all</name><action>permit</action></rule>
    </rule-list>
  </nacm>`;

export const bench = (content = "") => `<bench xmlns="urn:trunkline:ncbench">${content}</bench>`;

const description = (index: number, version: number) =>
  `<description>subscriber line ${index} version ${version}</description>`;

/** Each version changes the leaves that are under `unique`, `must` and the leafref. */
export const entry = (index: number, version = 0) =>
  `<interface><name>if${index}</name>${description(index, version)}<enabled>false</enabled><kind>vlan</kind>` +
  `<index>${index + version * INDEXES_PER_VERSION}</index><mtu>${1500 + (version % 1000)}</mtu>` +
  `<vlan-id>${1 + (index % 4094)}</vlan-id><profile>p${(index + version) % PROFILES}</profile></interface>`;

/** The profiles, and the entries below `size`. */
export function list(size: number): string {
  const profiles = range(PROFILES).map((n) => `<profile><name>p${n}</name></profile>`);
  return bench(
    profiles.join("") +
      range(size)
        .map((index) => entry(index))
        .join(""),
  );
}

export const keyed = (index: number) => bench(`<interface><name>if${index}</name></interface>`);

export const occurrences = (xml: string, text: string) => xml.split(text).length - 1;

export function expectCount({ xml }: Reply, text: string, expected: number): void {
  const found = occurrences(xml, text);
  if (found !== expected) throw new Error(`a reply has ${text} ${found} times, not ${expected}`);
}

export function expectEntry(reply: Reply, index: number, version = 0): void {
  expectCount(reply, "<interface>", 1);
  expectCount(reply, description(index, version), 1);
}

/** How many devices are both connected and aligned. */
export async function countAligned(session: Session): Promise<number> {
  const state = "<configuration-alignment-state/><connection-state><connected/></connection-state>";
  const { xml } = await session.get(
    devices(`<device><device-management><device-state>${state}</device-state></device-management></device>`),
  );
  return xml
    .split("<device>")
    .filter((each) => each.includes(">Aligned<") && each.includes("<connected>true<")).length;
}
