/** Follows the ONU presence reports of OLTs. Those of one OLT are handled in order. */
import { entriesAt, findChild, textAt } from "../../data/plain.js";
import type { Branch } from "../../data/tree.js";
import type { DeviceAgent } from "../../fleet/agent.js";
import { reasonOf, type Logger } from "../../support/log.js";
import { NamedMutexes } from "../../support/mutex.js";
import { paced, type Work } from "../../support/work.js";
import { element, textOf, type XmlElement } from "../../xml/element.js";
import { schemaOf, type DataNode, type ParentNode } from "../../yang/schema.js";
import type { DetectedOnu } from "./expectation.js";
import type { OnuMatcher } from "./matcher.js";
import {
  listFilter,
  PRESENCE_NAMESPACES,
  presencesListed,
  presencesNotified,
  type Presence,
} from "./presence.js";

const INTERFACE = "ietf-interfaces:interfaces/interface";

export class OltFollower {
  private readonly oltMutexes = new NamedMutexes();

  constructor(
    private readonly matcher: OnuMatcher,
    private readonly agentOf: (device: string) => DeviceAgent,
    private readonly log: Logger,
  ) {}

  /**
   * Handles an OLT's notification. It goes to `forward`, for subscribers, before any notification that it
   * causes.
   */
  notified(olt: string, content: XmlElement, forward: (told: XmlElement) => void): void {
    this.enqueue(olt, async () => {
      const configuration = await this.agentOf(olt).configuration();
      forward(withPort(olt, content, configuration));
      for (const presence of presencesNotified(content))
        this.matcher.report(detectedOnuOf(olt, presence, configuration));
    });
  }

  /**
   * Reads an OLT's list of ONUs, to catch up on missed notifications. A device without TR-385's ONU state is
   * not asked.
   */
  read(olt: string): void {
    this.enqueue(olt, async () => {
      const agent = this.agentOf(olt);
      const link = agent.connected?.link;
      if (!link) return;
      const configuration = await agent.configuration();
      const { modules } = schemaOf(configuration.schema);
      const served = modules.find((each) => each.implemented && PRESENCE_NAMESPACES.includes(each.namespace));
      if (!served) return;
      const listed = presencesListed(
        await link.read("state", [listFilter(served.namespace)]),
        served.namespace,
      );
      await paced(
        this.replaceAll(
          olt,
          listed.map((presence) => detectedOnuOf(olt, presence, configuration)),
        ),
      );
    });
  }

  forget(olt: string): void {
    this.enqueue(olt, () => paced(this.replaceAll(olt, [])));
  }

  private *replaceAll(olt: string, detectedOnus: readonly DetectedOnu[]): Work {
    for (const detected of detectedOnus) {
      this.matcher.report(detected);
      yield;
    }
    this.matcher.keepOnly(olt, detectedOnus);
  }

  private enqueue(olt: string, task: () => Promise<void>): void {
    this.oltMutexes.run(olt, task).catch((error: unknown) => {
      this.log.warn({ device: olt }, `cannot follow its ONUs: ${reasonOf(error)}`);
    });
  }
}

function detectedOnuOf(olt: string, presence: Presence, configuration: Branch): DetectedOnu {
  const pair = leafOf(
    configuration,
    INTERFACE,
    presence.channelTermination,
    "bbf-xpon:channel-termination/channel-pair-ref",
  );
  const partition = leafOf(configuration, INTERFACE, pair, "bbf-xpon:channel-pair/channel-partition-ref");
  return { ...presence, olt, partition };
}

/** The notification of issue 1 does not say which OLT sent it, so OB-BAA puts "olt-slot-port" for the registration ID. */
function withPort(olt: string, content: XmlElement, configuration: Branch): XmlElement {
  const termination = textOf(content, "channel-termination-ref");
  const port = leafOf(configuration, INTERFACE, termination, "bbf-interface-port-reference:port-layer-if");
  const slot = leafOf(configuration, "ietf-hardware:hardware/component", port, "parent");
  if (port === undefined || slot === undefined) return content;
  const place = element(content.namespace, "detected-registration-id", `${olt}-${slot}-${port}`);
  return { ...content, children: [...content.children.filter(({ name }) => name !== place.name), place] };
}

/** A leaf of a list's entry. A vendor's adapter may lack any node on the way. */
function leafOf(
  configuration: Branch,
  list: string,
  key: string | undefined,
  leaf: string,
): string | undefined {
  const node = `${list}/${leaf}`
    .split("/")
    .reduce<ParentNode | DataNode | undefined>(
      (parent, name) => (parent && "dataChildren" in parent ? findChild(parent, name) : undefined),
      configuration.schema,
    );
  return node?.kind === "leaf" && key !== undefined
    ? textAt(entriesAt(configuration, list)?.get(key), leaf)
    : undefined;
}
