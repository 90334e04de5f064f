/** Clients that we did not write. Each sends whole <rpc> documents as admin, and gives the replies. */
import { assert } from "chai";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { parseXml } from "../../../src/xml/reader.js";
import { run } from "../../support/command.js";
import { NC } from "../../support/netconf.js";
import { python, shared } from "./shared.js";

export async function ncclient(port, ...requests) {
  const script = resolve(import.meta.dirname, "ncclient_rpc.py");
  const { status, stdout, stderr } = await run(python, [script, String(port)], {
    input: JSON.stringify(requests),
  });
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout).map((reply) => parseXml(reply));
}

/** Pipes text through `ssh -s netconf`, and gives the messages that came back after the hello. */
export async function pipeThroughSsh(port, input) {
  const options = [
    "StrictHostKeyChecking=no",
    "UserKnownHostsFile=/dev/null",
    "PubkeyAuthentication=no",
    "LogLevel=ERROR",
  ];
  const args = [
    "-F",
    "/dev/null",
    ...options.map((option) => `-o${option}`),
    "-p",
    String(port),
    "admin@127.0.0.1",
    "-s",
    "netconf",
  ];
  const env = { SSH_ASKPASS: resolve(import.meta.dirname, "say-admin"), SSH_ASKPASS_REQUIRE: "force" };
  const { status, stdout, stderr } = await run("ssh", args, { input, env });
  assert.equal(status, 0, stderr);
  return stdout
    .split("]]>]]>")
    .slice(1, -1)
    .map((reply) => parseXml(reply));
}

export function openssh(port, ...requests) {
  const hello = `<hello xmlns="${NC}"><capabilities><capability>urn:ietf:params:netconf:base:1.0</capability></capabilities></hello>`;
  return pipeThroughSsh(port, [hello, ...requests].map((message) => `${message}]]>]]>\n`).join(""));
}

export const envelope = (operation) =>
  `<rpc xmlns="${NC}" xmlns:nc="${NC}" message-id="1">${operation}</rpc>`;

/** One of OB-BAA's example requests, with every address on loopback and the login of a simulator. */
export function exampleRequest(path, port = 1) {
  return readFileSync(shared("corpus/requests", path), "utf8")
    .replace(/<((?:[\w-]+:)?(?:[\w-]+-address|address|\w+IPAddress))>[^<]*</g, "<$1>127.0.0.1<")
    .replace(/<management-port>\d+</g, `<management-port>${port}<`)
    .replace(/<(user-name|password)>[^<]*</g, "<$1>admin<");
}
