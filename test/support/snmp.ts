import { device, devices, management } from "./netconf.js";

export const SNMP = { type: "SNMP", version: "1.0", model: "standard", vendor: "trunkline" };

export const community = (version, name) =>
  `<snmp-version>${version}</snmp-version><community-string>${name}</community-string>`;

export const user = (name, { auth = "AuthSHA", priv = "PrivAES", password = "authpass1" } = {}) =>
  `<snmp-version>v3</snmp-version><snmpv3-auth><user-name>${name}</user-name><security-level>authPriv</security-level>
   <auth-protocol>${auth}</auth-protocol><auth-password>${password}</auth-password>
   <priv-protocol>${priv}</priv-protocol><priv-password>privpass1</priv-password></snmpv3-auth>`;

/** The entry of a device whose agent is on a port of loopback. */
export const snmpDevice = (name, port, credentials, adapter = SNMP) =>
  devices(
    device(
      name,
      management(0, adapter).replace(
        /<connection-model>.*<\/duid>/s,
        `<connection-model>snmp</connection-model><snmp-auth><snmp-authentication><address>127.0.0.1</address>
         <agent-port>${port}</agent-port>${credentials}</snmp-authentication></snmp-auth>`,
      ),
    ),
  );

/** All the words of a device's state. */
export async function stateText(session, name) {
  const data = await session.get(
    devices(device(name, "<device-management><device-state/></device-management>")),
  );
  const words = ({ text, children }) => [text, ...children.map(words)].join(" ");
  return words(data);
}
