/** Labels and templates for tests, on an adapter with each kind of node. */
import { TL } from "./history.js";
import { device, devices, management, mounted, plain } from "./netconf.js";

export const NET = { type: "NET", version: "1", model: "m", vendor: "v" };

export const NET_ADAPTER = {
  "model/device-adapter.xml": '<Adapter type="NET" interfaceVersion="1" model="m" vendor="v"/>',
  "yang/net.yang": `module net { yang-version 1.1; namespace "urn:net"; prefix n;
    import ietf-netconf-acm { prefix nacm; }
    identity medium; identity fibre { base medium; }
    container net {
      leaf host { type string; }
      leaf mtu { type uint16 { range 64..9000; } }
      leaf medium { type identityref { base medium; } }
      leaf jumbo { when "../mtu > 1500"; type string; }
      choice address { leaf dhcp { type empty; } leaf fixed { type string; } }
      leaf-list ntp { type string; }
      list vlan { key id; leaf id { type uint16; } leaf name { type string; } leaf note { type string; } }
      list rule { key name; ordered-by user; leaf name { type string; } leaf hits { type uint8; } }
      list user { key name; leaf name { type string; } leaf role { type string; } leaf password { type string; }
        leaf pin { nacm:default-deny-all; type string; } }
    } }`,
};

export const net = (content = "") => `<net xmlns="urn:net">${content}</net>`;

export const labels = (pairs) =>
  `<labels ${TL} nc:operation="replace">${Object.entries(pairs)
    .map(([name, value]) => `<label><name>${name}</name><value>${value}</value></label>`)
    .join("")}</labels>`;

export const labelled = (name, pairs, port = undefined) =>
  devices(device(name, management(port, NET) + labels(pairs)));

export const template = (name, selector, content, more = "") =>
  `<templates ${TL}><template nc:operation="replace"><name>${name}</name><selector>${selector}</selector>${more}
     <config>${net(content)}</config></template></templates>`;

export const noTemplate = (name) =>
  `<templates ${TL}><template nc:operation="remove"><name>${name}</name></template></templates>`;

/** The content of a device's <net>, without namespaces. */
export const netOf = async (session, name) =>
  /<net>(.*)<\/net>/s.exec(plain(await session.getConfig(mounted(name, ""))))?.[1] ?? "";
