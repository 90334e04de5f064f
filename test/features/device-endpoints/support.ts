import { readFileSync } from "node:fs";
import { shippedPath } from "../../../src/yang/shipped.js";
import { refused } from "../../support/netconf.js";

export const MONITORING = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring";
export const BOX = { type: "BOX", version: "1", model: "m", vendor: "v" };

const shipped = (path) => readFileSync(shippedPath(path));

/** As a learned adapter would, it has the device's own copy of a module of NETCONF. */
export const BOX_ADAPTER = {
  "model/device-adapter.xml": '<Adapter type="BOX" interfaceVersion="1" model="m" vendor="v"/>',
  "yang/ietf-alarms.yang": shipped("management/ietf-alarms@2019-09-11.yang"),
  "yang/ietf-netconf-monitoring.yang": shipped("standard/ietf-netconf-monitoring@2010-10-04.yang"),
  "yang/box.yang": `module box { yang-version 1.1; namespace "urn:box"; prefix b;
    import ietf-alarms { prefix al; } include box-events; revision 2026-01-01;
    identity hot { base al:alarm-type-id; }
    container box {
      leaf host { type string; }
      leaf mtu { type uint16 { range 64..9000; } default 1500; }
      leaf spare { type string; }
      list port { key id; leaf id { type string; } action reset; }
    }
    rpc ping { input { leaf count { type uint8; } } } }`,
  "yang/box-events.yang": `submodule box-events { yang-version 1.1; belongs-to box { prefix b; }
    notification tick { leaf count { type uint32; } } }`,
  "yang/box-deviations.yang": `module box-deviations { namespace "urn:box-deviations"; prefix d;
    import box { prefix b; } deviation /b:box/b:spare { deviate not-supported; } }`,
};

export const box = (content = "") => `<box xmlns="urn:box">${content}</box>`;
export const host = (name) => box(`<host>${name}</host>`);
export const tl = (name, content = "") =>
  `<${name} xmlns="urn:trunkline:yang:trunkline">${content}</${name}>`;
export const lock = (target = "running") => `<lock><target><${target}/></target></lock>`;
export const unlock = (target = "running") => `<unlock><target><${target}/></target></unlock>`;
export const state = (branch) => `<netconf-state xmlns="${MONITORING}"><${branch}/></netconf-state>`;
export const CANDIDATE = { target: "candidate" };
export const tagOf = async (request) => (await refused(request)).tag;
