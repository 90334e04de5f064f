import { findChild } from "../data/plain.js";
import { refusal } from "../data/rpc-error.js";
import type { Branch } from "../data/tree.js";
import type { NetconfServer } from "../netconf/server/server.js";
import type { Session } from "../netconf/server/session.js";
import { CAPABILITY, NETCONF, NMDA, NOTIFICATION } from "../protocol/namespaces.js";
import { Mutex } from "../support/mutex.js";
import { attributeOf, type XmlElement } from "../xml/element.js";
import type { XmlContent } from "../xml/writer.js";
import type { DeviceBackend } from "./backend.js";
import { datastoreOf, parameterOf, type Request } from "./profiles/profile.js";

/** Answers the requests to one device as its profile has it, one at a time. */
export class Family {
  private readonly mutex = new Mutex();
  /** The sessions that have sent a request. */
  private readonly known = new WeakSet<Session>();

  constructor(
    private readonly backend: DeviceBackend,
    private readonly server: NetconfServer,
  ) {
    if (!backend.model.profile.library) server.core.stateSources.push(withoutLibrary);
  }

  answer(
    operation: XmlElement,
    session: Session,
    standard: (operation: XmlElement) => Promise<XmlContent>,
  ): Promise<XmlContent> {
    const { backend, server } = this;
    const { datastores } = server.core;
    const { profile } = backend.model;
    if (!this.known.has(session) && profile.hasPrivateCandidate?.(session.clientCapabilities))
      datastores.setPrivateCandidate(session, true);
    this.known.add(session);

    const carryOut = async (instead = operation): Promise<XmlContent> => {
      const lacking = capabilitiesNeeded(instead).find(
        (needed) => !server.capabilities.some((uri) => uri.startsWith(CAPABILITY + needed)),
      );
      if (lacking)
        throw refusal("operation-not-supported", `this request needs the capability :${lacking}`, "protocol");
      return standard(instead);
    };
    const request: Request = { operation, session, backend, datastores, locks: datastores.locks, carryOut };
    return this.mutex.run(async () => profile.answer?.(request) ?? carryOut());
  }
}

/** RFC 6241 §8, RFC 5277 §3.1, RFC 6243 §4. */
function capabilitiesNeeded(operation: XmlElement): string[] {
  const { name, namespace } = operation;
  if (namespace !== NETCONF && namespace !== NMDA) return namespace === NOTIFICATION ? ["notification"] : [];
  const text = (parameter: string) => parameterOf(operation, parameter)?.text.trim();
  const [source, target] = [datastoreOf(operation, "source"), datastoreOf(operation, "target")];
  const filter = parameterOf(operation, "filter");
  const needs = {
    "writable-running": target === "running" && ["edit-config", "edit-data", "copy-config"].includes(name),
    candidate: [source, target].includes("candidate") || ["commit", "discard-changes"].includes(name),
    "confirmed-commit": text("confirmed") !== undefined,
    "confirmed-commit:1.1": name === "cancel-commit" || text("persist") !== undefined,
    "rollback-on-error": text("error-option") === "rollback-on-error",
    "validate:1.1": text("test-option") === "test-only",
    xpath: filter !== undefined && attributeOf(filter, "type") === "xpath",
    "with-defaults": text("with-defaults") !== undefined,
  };
  return Object.entries(needs).flatMap(([capability, isNeeded]) => (isNeeded ? capability : []));
}

function withoutLibrary(tree: Branch): Branch {
  const node = findChild(tree.schema, "ietf-yang-library:modules-state");
  return node ? tree.with(node, undefined) : tree;
}
