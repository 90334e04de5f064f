/** The rpcs and the diffs of module trunkline. */
import { device, devices, find, management, texts, untilAligned } from "./netconf.js";

export const TL = 'xmlns="urn:trunkline:yang:trunkline"';
export const DRY_RUN = `<dry-run ${TL}/>`;

/** Each difference below an element, as "operation path before after". */
export const lines = (element) =>
  find(element, "difference").map(({ children }) => children.map(({ text }) => text).join(" "));

export const commits = async (session, input = "") =>
  find(await session.rpc(`<history ${TL}>${input}</history>`), "commit");

export const numbers = async (session, input = "") =>
  (await commits(session, input)).map((commit) => Number(texts(commit, "number")[0]));

/** Mounts two simulated devices, "a" and "b", in one commit. */
export async function mountPair(use, session) {
  const simulator = await use.simulator({ count: 2 });
  const names = ["a", "b"];
  await session.edit(
    devices(names.map((name, at) => device(name, management(simulator.ports[at]))).join("")),
  );
  for (const name of names) await untilAligned(session, name);
  return simulator;
}

/** The names of each simulated device's interfaces. */
export const held = (simulator) =>
  simulator.devices.map((each) =>
    Array.from(each.configuration("running").matchAll(/<name>(\w+)/g), ([, name]) => name).join(),
  );
