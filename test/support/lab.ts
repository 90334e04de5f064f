/** Configuration for the built-in lab adapter. */
import { texts } from "./netconf.js";

export const interfaces = (content = "") =>
  `<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" xmlns:lab="urn:trunkline:yang:lab">${content}</interfaces>`;

export const ethernet = (name, more = "") =>
  `<interface><name>${name}</name><type>lab:ethernet</type>${more}</interface>`;

export const vlan = (name, parent) =>
  `<interface><name>${name}</name><type>lab:vlan</type><lab:vlan><lab:parent>${parent}</lab:parent><lab:id>7</lab:id></lab:vlan></interface>`;

export const without = (name) => `<interface nc:operation="delete"><name>${name}</name></interface>`;

export const system = (content = "") =>
  `<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system">${content}</system>`;

export const interfaceNames = (data) => texts(data, "interface/name");
