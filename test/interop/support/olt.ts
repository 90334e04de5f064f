/** The servers that a client may meet, each with the configuration of an OLT. */
import { device, devices, management, mounted, untilAligned } from "../../support/netconf.js";
import { shared } from "./shared.js";

const OLT = shared("corpus/adapters/bbf-olt-standard-2.1");
const ADAPTER = { type: "OLT", version: "2.1", model: "standard", vendor: "BBF" };

export const INTERFACES = "urn:ietf:params:xml:ns:yang:ietf-interfaces";

export const channelGroup = (name) =>
  `<interfaces xmlns="${INTERFACES}"><interface><name>${name}</name>` +
  `<type xmlns:ift="urn:bbf:yang:bbf-xpon-if-type">ift:channel-group</type></interface></interfaces>`;

const aggregator = (nmda) => ({
  name: nmda ? "the aggregator with NMDA" : "the aggregator",
  mounts: true,
  nmda,
  wrap: (content) => mounted("olt", content),
  rootPath: "/network-manager/managed-devices/device[name='olt']/root",
  async start(use) {
    const [devicePort] = (await use.simulator({ yangDir: OLT })).ports;
    const { port } = await use.trunkline({ adapters: [OLT], nmda });
    const session = await use.session(port);
    await session.edit(devices(device("olt", management(devicePort, ADAPTER))));
    await untilAligned(session, "olt");
    return { port, devicePort };
  },
});

export const simulatorOf = (name, yangDir) => ({
  name,
  mounts: false,
  nmda: true,
  wrap: (content) => content,
  rootPath: "",
  async start(use) {
    const [port] = (await use.simulator({ yangDir })).ports;
    return { port, devicePort: port };
  },
});

/** `wrap` and `rootPath` lead to the OLT's data, in XML and in XPath. */
export const OLT_SERVERS = [aggregator(false), aggregator(true), simulatorOf("the simulator", OLT)];
