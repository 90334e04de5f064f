/**
 * The same nodes in the built-in model of each simulated family. Each function gives the content of a <config>,
 * and several may be joined. `attributes`, such as ' nc:operation="delete"' or ' yang:insert="first"', go on the
 * leaf or list entry, and may use those two prefixes.
 */
import { parseXmlFragment } from "../../src/xml/reader.js";

const PREFIXES =
  'xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" xmlns:yang="urn:ietf:params:xml:ns:yang:1"';

const junos = (module) => `{http://yang.juniper.net/junos/conf/${module}}`;
const cisco = (module) => `{http://cisco.com/ns/yang/${module}}`;
const xr = (module) => cisco(`Cisco-IOS-XR-${module}`);
const huawei = (name) => `{urn:huawei:yang:huawei-${name}}${name}`;
const JUNOS = `${junos("root")}configuration`;
const JUNOS_SYSTEM = `${JUNOS} ${junos("system")}system`;
const NATIVE = `${cisco("Cisco-IOS-XE-native")}native`;
const NXOS = `${cisco("cisco-nx-os-device")}System`;
const SROS = "{urn:nokia.com:sros:ns:yang:sr:conf}configure";
const ROUTER = "{urn:trunkline:yang:router}router";
const LISTEN = "{urn:ietf:params:xml:ns:yang:ietf-netconf-server}netconf-server listen";

const router = {
  hostName: `${ROUTER} host-name`,
  searchDomain: `${ROUTER} search-domain`,
  interface: { path: `${ROUTER} interfaces interface` },
  rule: { path: `${ROUTER} access-rules rule` },
  interfaceNames: ["eth1", "eth2", "eth3"],
  managementInterface: "mgmt0",
};

/** A path is its steps with spaces between them. A step is {namespace}name[leaf=value], of which only the name is needed. */
const PATHS = {
  junos: {
    hostName: `${JUNOS_SYSTEM} host-name`,
    searchDomain: `${JUNOS_SYSTEM} domain-search`,
    interface: { path: `${JUNOS} ${junos("interfaces")}interfaces interface` },
    rule: { path: `${JUNOS} ${junos("firewall")}firewall term`, action: "then" },
    secret: `${JUNOS_SYSTEM} radius-server[name=192.0.2.9] secret`,
    user: { path: `${JUNOS_SYSTEM} login user`, more: "<class>operator</class>" },
    service: `${JUNOS_SYSTEM} services netconf ssh`,
    interfaceNames: ["ge-0/0/1", "ge-0/0/2", "ge-0/0/3"],
    managementInterface: "fxp0",
  },
  iosxe: {
    hostName: `${NATIVE} hostname`,
    searchDomain: `${NATIVE} ip domain search`,
    interface: { path: `${NATIVE} interface GigabitEthernet` },
    rule: { path: `${NATIVE} ip access-list ${cisco("Cisco-IOS-XE-acl")}rule` },
    secret: `${NATIVE} enable secret secret`,
    user: { path: `${NATIVE} username`, more: "<privilege>1</privilege>" },
    service: `${NATIVE} line vty[first=0]`,
    interfaceNames: ["1/0/1", "1/0/2", "1/0/3"],
    managementInterface: "0/0",
  },
  iosxr: {
    hostName: `${xr("um-hostname-cfg")}hostname system-network-name`,
    searchDomain: `${xr("um-domain-cfg")}domain search`,
    interface: { path: `${xr("um-interface-cfg")}interfaces interface`, key: "interface-name" },
    rule: { path: `${xr("um-ipv4-access-list-cfg")}ipv4 access-lists rule` },
    secret: `${xr("um-key-chain-cfg")}key chains chain[key-chain-name=core] keys key[key-name=1] key-string password`,
    user: {
      path: `${xr("aaa-lib-cfg")}aaa ${xr("aaa-locald-cfg")}usernames username`,
      firstKey: (name) => `<ordering-index>${name === "admin" ? 0 : 1}</ordering-index>`,
    },
    service: `${xr("man-netconf-cfg")}netconf-yang agent ssh enable`,
    interfaceNames: ["GigabitEthernet0/0/0/1", "GigabitEthernet0/0/0/2", "GigabitEthernet0/0/0/3"],
    managementInterface: "MgmtEth0/RP0/CPU0/0",
  },
  nxos: {
    hostName: `${NXOS} name`,
    searchDomain: `${NXOS} dns-items search`,
    interface: { path: `${NXOS} intf-items phys-items PhysIf-list`, key: "id", description: "descr" },
    rule: { path: `${NXOS} acl-items ipv4-items ACE-list` },
    secret: `${NXOS} userext-items radiusext-items key`,
    user: { path: `${NXOS} userext-items user-items User-list` },
    service: `${NXOS} fm-items netconf-items adminSt`,
    interfaceNames: ["eth1/1", "eth1/2", "eth1/3"],
  },
  sros: {
    hostName: `${SROS} system name`,
    searchDomain: `${SROS} system dns search`,
    interface: { path: `${SROS} port`, key: "port-id", mtu: "ethernet mtu" },
    rule: { path: `${SROS} filter named-entry`, key: "entry-name" },
    secret: `${SROS} system security aaa remote-servers radius server[index=1] secret`,
    user: { path: `${SROS} system security user-params local-user user`, key: "user-name" },
    service: `${SROS} system management-interface netconf listen admin-state`,
    interfaceNames: ["1/1/1", "1/1/2", "1/1/3"],
  },
  huawei: {
    hostName: `${huawei("system")} system-info sys-name`,
    searchDomain: `${huawei("dns")} search`,
    interface: { path: `${huawei("ifm")} interfaces interface` },
    rule: { path: `${huawei("acl")} rules rule` },
    secret: `${huawei("ntp")} authentications authentication[key-id=1] key-value`,
    user: { path: `${huawei("aaa")} lam users user`, more: "<level>1</level>" },
    service: `${huawei("sshs")} server-enable snetconf-ipv4-enable`,
    interfaceNames: ["GigabitEthernet0/1/1", "GigabitEthernet0/1/2", "GigabitEthernet0/1/3"],
    managementInterface: "MEth0/0/0",
  },
  netopeer2: {
    ...router,
    user: {
      path: `${LISTEN} endpoints endpoint[name=default-ssh] ssh ssh-server-parameters client-authentication users user`,
    },
    service: LISTEN,
  },
  default: { ...router, user: { path: `${ROUTER} users user` } },
};

const stepsOf = (path) =>
  path.split(" ").map((step) => {
    const [, namespace, name, key, value] = /^(?:\{(.*)\})?([^[]+)(?:\[(.*)=(.*)\])?$/.exec(step);
    return { namespace, name, key, value };
  });

const escaped = (value) => String(value).replaceAll("&", "&amp;").replaceAll("<", "&lt;");

function nested(path, content, attributes = "") {
  return stepsOf(path).reduceRight((inner, { namespace, name, key, value }, index, steps) => {
    const own = attributes && index === steps.length - 1 ? ` ${PREFIXES} ${attributes.trim()}` : "";
    const start = `${name}${namespace ? ` xmlns="${namespace}"` : ""}${own}`;
    return `<${start}>${leaf(key, value)}${inner}</${name}>`;
  }, content);
}

const leaf = (path, value, attributes = "") =>
  value === undefined ? "" : nested(path, escaped(value), attributes);

const below = (parent, path) =>
  stepsOf(path).reduce(
    (found, step) => found.flatMap(({ children }) => children.filter(({ name }) => name === step.name)),
    [parent],
  );

const textsBelow = (parent, path) => below(parent, path).map(({ text }) => text);

function family(profile, paths) {
  const port = { key: "name", description: "description", mtu: "mtu", ...paths.interface };
  const rule = { key: "name", action: "action", ...paths.rule };
  const user = { key: "name", more: "", firstKey: () => "", ...paths.user };
  const inPort = (name, content, attributes = "") =>
    nested(port.path, leaf(port.key, name) + content, attributes);
  return {
    profile,
    /** Names in the family's style, none of which the factory configuration has. */
    interfaceNames: paths.interfaceNames,
    /** The factory's entry of the same list. Undefined where the management interface stands elsewhere. */
    managementInterface: paths.managementInterface,
    defaultMtu: 1500,

    hostName: (value = "", attributes = "") => leaf(paths.hostName, value, attributes),
    /** An entry of the leaf-list. */
    searchDomain: (value = "", attributes = "") => leaf(paths.searchDomain, value, attributes),
    interface: (name, { description = undefined, mtu = undefined } = {}, attributes = "") =>
      inPort(name, leaf(port.description, description) + leaf(port.mtu, mtu), attributes),
    description: (name, value = "", attributes = "") =>
      inPort(name, leaf(port.description, value, attributes)),
    /** Every family takes 576 to 9000, and its YANG refuses 70000. */
    mtu: (name, value = "", attributes = "") => inPort(name, leaf(port.mtu, value, attributes)),
    /** An MTU that the YANG allows and the device refuses. */
    refused: (name = paths.interfaceNames[0]) => inPort(name, leaf(port.mtu, 9100)),
    /** An entry of the user-ordered list. The action is "permit" or "deny". */
    rule: (name, action = undefined, attributes = "") =>
      nested(rule.path, leaf(rule.key, name) + leaf(rule.action, action), attributes),
    /** The attributes that put a rule "before" or "after" another. */
    insert: (where, anchor) =>
      ` xmlns:r="${stepsOf(rule.path).findLast(({ namespace }) => namespace).namespace}"` +
      ` yang:insert="${where}" yang:key="[r:${rule.key}='${anchor}']"`,
    /** Undefined for a family that rewrites no secret. */
    secret: paths.secret && ((value = "", attributes = "") => leaf(paths.secret, value, attributes)),
    user: (name, attributes = "") =>
      nested(
        user.path,
        user.firstKey(name) + leaf(user.key, name) + (/delete|remove/.test(attributes) ? "" : user.more),
        attributes,
      ),
    /** The node without which NETCONF is off. Undefined for a family that locks nobody out. */
    service: paths.service && ((attributes = "") => nested(paths.service, "", attributes)),

    /** These nodes in `device.configuration()`, or in an element such as <data> or <root>. */
    read(configuration) {
      const top =
        typeof configuration === "string" ? { children: parseXmlFragment(configuration) } : configuration;
      const ports = below(top, port.path).map((entry) => {
        const [[description], [mtu]] = [textsBelow(entry, port.description), textsBelow(entry, port.mtu)];
        const leaves = {
          ...(description !== undefined && { description }),
          ...(mtu && { mtu: Number(mtu) }),
        };
        return [textsBelow(entry, port.key)[0], leaves];
      });
      return {
        hostName: textsBelow(top, paths.hostName)[0],
        searchDomains: textsBelow(top, paths.searchDomain),
        interfaces: Object.fromEntries(ports),
        rules: textsBelow(top, `${rule.path} ${rule.key}`),
        actions: textsBelow(top, `${rule.path} ${rule.action}`),
        secret: paths.secret && textsBelow(top, paths.secret)[0],
        users: textsBelow(top, `${user.path} ${user.key}`),
      };
    },
  };
}

/** By the name of the profile. */
export const FAMILIES = Object.fromEntries(
  Object.entries(PATHS).map(([profile, paths]) => [profile, family(profile, paths)]),
);
