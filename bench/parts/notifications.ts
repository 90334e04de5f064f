/** Numbered notifications from many devices to several subscribers. */
import { within } from "../../src/support/time.js";
import { batches, range } from "../measure.js";
import { device, devices } from "../requests.js";
import { atLeast, figure, type Run } from "../results.js";
import { untilAligned } from "../rig.js";
import { ADMIN, type Session } from "../session.js";

const SUBSCRIBERS = 10;
const SIMULTANEOUS_LOGINS = 50;
/** What has not come this long after the last was sent counts as lost. */
const PATIENCE_MS = 30_000;
const NAMESPACE = "urn:trunkline:bench-events";
const MODULE = `module bench-events {
  namespace "${NAMESPACE}";
  prefix e;
  notification tick { leaf source { type string; } leaf sequence { type uint32; } }
}`;
const TICK = /<name>(\w+)<\/name>.*<source>\1<\/source>\s*<sequence>(\d+)<\/sequence>/s;

const nameOf = (index: number) => `d${index}`;

export async function notifications({ rig, quick, report }: Run): Promise<void> {
  const [count, each] = quick ? [20, 10] : [1000, 20];
  const adapter = rig.listAdapter({ "bench-events": MODULE });
  const ports = await rig.simulators(adapter, count);
  const server = await rig.serve(adapter);
  await server.session.edit(devices(ports.map((port, index) => device(nameOf(index), { port })).join("")));
  await untilAligned(server.session, count);

  const senders: Session[] = [];
  for (const batch of batches(ports, SIMULTANEOUS_LOGINS)) {
    senders.push(...(await Promise.all(batch.map((port) => rig.session(port, ADMIN)))));
  }
  const subscribers = await Promise.all(range(SUBSCRIBERS).map(() => rig.session(server.port)));
  for (const subscriber of subscribers) {
    await subscriber.rpc('<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>');
  }

  const start = performance.now();
  const tally = { inOrder: 0, lastAt: start };
  const listening = Promise.all(subscribers.map((session) => listen(session, count * each, tally)));
  const sending = Promise.all(senders.map((session, index) => send(session, nameOf(index), each)));
  await Promise.race([listening, sending]);
  await within(PATIENCE_MS, Promise.all([listening, sending]));

  report({
    what: `Notifications in order, ${figure(count)} devices to ${SUBSCRIBERS} subscribers`,
    measured: tally.inOrder,
    unit: "",
    reference: { name: "due", value: count * each * SUBSCRIBERS },
    target: atLeast(1),
  });
  report({
    what: "Notifications delivered",
    measured: (1000 * tally.inOrder) / (tally.lastAt - start),
    unit: "/s",
  });
}

async function send(session: Session, source: string, count: number): Promise<void> {
  for (const sequence of range(count)) {
    const tick = `<tick xmlns="${NAMESPACE}"><source>${source}</source><sequence>${sequence}</sequence></tick>`;
    await session.rpc(`<notify xmlns="urn:trunkline:yang:simulator"><content>${tick}</content></notify>`);
  }
}

/** A tick counts if it comes under its own device's name, and follows that device's previous one. */
async function listen(
  session: Session,
  due: number,
  tally: { inOrder: number; lastAt: number },
): Promise<void> {
  const next = new Map<string, number>();
  for (let received = 0; received < due;) {
    const match = TICK.exec(await session.receive());
    if (!match) continue;
    const [source, sequence] = [match[1], Number(match[2])];
    if (sequence === (next.get(source) ?? 0)) tally.inOrder++;
    next.set(source, sequence + 1);
    tally.lastAt = performance.now();
    received++;
  }
}
