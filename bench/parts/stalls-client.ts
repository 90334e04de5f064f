/** The heavy session of stalls.ts and fleet-stalls.ts, in a process of its own. It prepares, and starts when its input ends. */
import { once } from "node:events";
import { NETCONF } from "../../src/protocol/namespaces.js";
import { range } from "../measure.js";
import { devices, expectCount, list, mounted } from "../requests.js";
import { OPERATOR, Session } from "../session.js";

const [port, job, name, entries] = process.argv.slice(2);
const session = await Session.open(Number(port), OPERATOR);
const deletion = (index: number) =>
  `<device xmlns:nc="${NETCONF}" nc:operation="delete"><name>${name}${index}</name></device>`;
const config =
  job === "delete"
    ? devices(range(Number(entries)).map(deletion).join(""))
    : job === "load"
      ? mounted(name, list(Number(entries)))
      : "";

const jobs: Record<string, () => Promise<unknown>> = {
  load: () => session.edit(config),
  delete: () => session.edit(config),
  read: async () => expectCount(await session.getConfig(mounted(name, "")), "<interface>", Number(entries)),
  deploy: () =>
    session.rpc(`
      <action xmlns="urn:ietf:params:xml:ns:yang:1">
        <deploy-adapter xmlns="urn:bbf:yang:obbaa:device-adapters">
          <deploy><adapter-archive>${name}</adapter-archive></deploy>
        </deploy-adapter>
      </action>`),
};

console.log("ready");
await once(process.stdin.resume(), "end");
await jobs[job]();
session.close();
