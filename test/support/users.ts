import { system } from "./lab.js";

export const users = (content) => system(`<authentication>${content}</authentication>`);

export const user = (name, content = "") => `<user><name>${name}</name>${content}</user>`;

export const password = (value) => `<password>${value}</password>`;

export const authorizedKey = (algorithm, base64) =>
  `<authorized-key><name>key</name><algorithm>${algorithm}</algorithm><key-data>${base64}</key-data></authorized-key>`;
