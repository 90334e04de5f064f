/** RFC 8632 for the whole fleet: the ALARM stream, and the `alarm-list` at the top level. */
import type { DeviceMount } from "../../aggregator/mount.js";
import { mentionOf } from "../../aggregator/names.js";
import type { AccessControl } from "../../core/access/control.js";
import { readsResource } from "../../core/access/notifications.js";
import { readPath, scopeOf } from "../../core/access/path.js";
import type { Core } from "../../core/core.js";
import { SERVER } from "../../core/principal.js";
import { branchAt, findChild, nodeAt, valueAt } from "../../data/plain.js";
import { Branch, type Forest } from "../../data/tree.js";
import { writeForest } from "../../data/xml-encoder.js";
import type { Fleet } from "../../fleet/fleet.js";
import type { DeviceInventory } from "../../fleet/inventory.js";
import type { DeviceManager } from "../../fleet/management/manager.js";
import { ALARMS } from "../../protocol/namespaces.js";
import { together } from "../../storage/staged.js";
import type { Storage } from "../../storage/storage.js";
import type { Cleanup } from "../../support/cleanup.js";
import { reasonOf } from "../../support/log.js";
import { paced, type Work } from "../../support/work.js";
import { childOf, childrenOf, element, type XmlElement } from "../../xml/element.js";
import { parseXml } from "../../xml/reader.js";
import { XmlWriter } from "../../xml/writer.js";
import { formatPath } from "../../yang/instance-path.js";
import { schemaOf, type ContainerNode, type Schema } from "../../yang/schema.js";
import { textOfValue } from "../../yang/types/value.js";
import { AlarmList } from "./list.js";
import { alarmNotification, readAlarm, type Alarm } from "./xml.js";

const ALARM_LIST = "alarms/alarm-list";
const FILTER = [element(ALARMS, "alarms", [element(ALARMS, "alarm-list")])];

/** An alarm's resource starts with the path of its device's `root`. */
const UP_TO_ROOT = /^(?:'[^']*'|"[^"]*"|[^'"])*?:root(?=\/)/;

interface Services {
  readonly core: Core;
  readonly storage: Storage;
  readonly management: DeviceManager;
  readonly fleet: Fleet;
  readonly cleanup: Cleanup;
}

/** The result takes a device's notification if it is an alarm, and tells whether it did. */
export async function installAlarms({
  core,
  storage,
  management,
  fleet,
  cleanup,
}: Services): Promise<FleetAlarms["take"]> {
  const { inventory } = management;
  const list = new AlarmList(nodeAt(inventory.schema.root, ALARM_LIST) as ContainerNode, storage, core.log);
  await list.load((device) => inventory.device(device) !== undefined);
  management.addState(ALARM_LIST, (wants) => list.describe(wants("alarm")));
  showOnlyReadableAlarms(core.access, inventory);
  cleanup.add(() => list.save());

  const alarms = new FleetAlarms(core, inventory.mount, list);
  fleet.events.on("online", (device) => void alarms.refresh(device));
  fleet.events.on("offline", (device) => alarms.refreshing.delete(device));
  fleet.erasers.push((device) =>
    together([list.erasure(device), { publish: () => alarms.refreshing.delete(device) }]),
  );
  fleet.renamers.push((formerName, name) => list.renaming(formerName, name));
  return (...notification) => alarms.take(...notification);
}

function showOnlyReadableAlarms(access: AccessControl, inventory: DeviceInventory): void {
  const nodeOf = (name: string) => nodeAt(inventory.schema.root, `${ALARM_LIST}/${name}`);
  for (const name of ["number-of-alarms", "last-changed"])
    access.showOnlyIf(nodeOf(name), (top) => inventory.areAllKnownTo(top));
  access.showOnlyIf(nodeOf("alarm"), (rights, alarm) => {
    const resource = valueAt(alarm as Branch, "resource") ?? "";
    const text = textOfValue(resource);
    const scope = scopeOf(
      text,
      (typeof resource === "string" ? [] : resource.prefixes) ?? [],
      () => undefined,
    );
    const root = readPath(`/${UP_TO_ROOT.exec(text)?.[0] ?? "?"}`, scope);
    const top = access.placeAt(rights);
    return typeof root !== "string" && readsResource({ text, scope }, top, top.along(root));
  });
}

class FleetAlarms {
  /** For each device whose list is being read, the keys of the alarms that it has notified of meanwhile. */
  readonly refreshing = new Map<string, Set<string>>();

  constructor(
    private readonly core: Core,
    private readonly mount: DeviceMount,
    private readonly list: AlarmList,
  ) {}

  /** False if the notification is no alarm that can be understood. */
  take(device: string, content: XmlElement, eventTime: string | undefined): boolean {
    if (content.name !== "alarm-notification" || content.namespace !== ALARMS) return false;
    const report = readAlarm(device, content, eventTime);
    if (!report) return false;
    this.refreshing.get(device)?.add(report.key);
    this.announce(device, report, eventTime);
    return true;
  }

  private announce(device: string, report: Alarm, time?: string): void {
    const news = this.list.record(device, report);
    const origin = formatPath(this.mount.pathTo(device));
    if (news)
      this.core.events.publish(alarmNotification(news), {
        stream: "ALARM",
        time,
        origin,
        isFromDevice: true,
      });
  }

  async refresh(device: string): Promise<void> {
    const { backend, log } = this.core;
    const notified = new Set<string>();
    this.refreshing.set(device, notified);
    try {
      const query = { principal: SERVER, state: true, filter: FILTER };
      const reply = await backend.withSnapshot((running) =>
        running.readMounted(this.mount.pathTo(device), query, false),
      );
      await paced(this.reconcile(device, reply, notified));
    } catch (error) {
      log.warn({ device: mentionOf(device) }, `cannot read its alarms: ${reasonOf(error)}`);
    } finally {
      if (this.refreshing.get(device) === notified) this.refreshing.delete(device);
    }
  }

  private *reconcile(device: string, reply: Forest, notified: Set<string>): Work {
    const listed = yield* alarmListIn(reply);
    if (!listed) return;
    const active = new Map<string, Alarm>();
    const cleared = new Map<string, Alarm>();
    for (const entry of listed.entries) {
      const alarm = readAlarm(device, entry);
      if (alarm) (alarm.severity === "cleared" ? cleared : active).set(alarm.key, alarm);
      yield;
    }

    const isCurrent = () => this.refreshing.get(device) === notified;
    if (!isCurrent()) return;
    const changed = new Date().toISOString();
    const gone = this.list
      .alarmsOf(device)
      .filter((alarm) => !active.has(alarm.key) && canList(listed.schema, alarm))
      .map((alarm) => cleared.get(alarm.key) ?? { ...alarm, severity: "cleared", changed });
    if (notified.size === 0) this.list.forgetOverflow(device);
    for (const alarm of [...gone, ...active.values()]) {
      if (!isCurrent()) return;
      // A notification since the request may be newer than the reply, and if it is not, another follows.
      if (!notified.has(alarm.key)) this.announce(device, alarm);
      yield;
    }
  }
}

/** The entries as XML, which is how notifications come, and the schema that they were read with, if any. */
function* alarmListIn(
  reply: Forest,
): Work<{ entries: XmlElement[]; schema: Schema | undefined } | undefined> {
  const part = reply.find((each) =>
    each instanceof Branch
      ? findChild(each.schema, "ietf-alarms:alarms") && branchAt(each, `ietf-alarms:${ALARM_LIST}`)
      : each.namespace === ALARMS,
  );
  if (!part) return undefined;
  const schema = part instanceof Branch ? schemaOf(part.schema) : undefined;
  // A resource that is no valid path was read as a string, without its prefixes. The modules' own are the best guess.
  const out = new XmlWriter().open("data");
  out.declare(schema?.modules.map(({ prefix, namespace }) => [prefix, namespace] as const) ?? []);
  yield* writeForest(out, [part]);
  const alarms = childOf(parseXml(out.close().take()), "alarms", ALARMS);
  const list = alarms && childOf(alarms, "alarm-list");
  return list && { entries: childrenOf(list, "alarm"), schema };
}

/** An alarm of a type that the adapter lacks is dropped from the reply, so its absence says nothing. */
function canList(schema: Schema | undefined, { type }: Alarm): boolean {
  const module = schema?.moduleWithNamespace(type.namespace);
  return !schema || (module?.implemented === true && module.identities.has(type.name));
}
