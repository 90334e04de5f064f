import { findChild } from "../data/plain.js";
import { refusal } from "../data/rpc-error.js";
import { Branch } from "../data/tree.js";
import { CAPABILITY, NETCONF, NMDA, NOTIFICATION } from "../protocol/namespaces.js";
import type { DataSource } from "../core/backend.js";
import type { SessionDatastores } from "../netconf/server/operations/context.js";
import { handlerFor } from "../netconf/server/operations/index.js";
import type { NetconfServer } from "../netconf/server/server.js";
import type { Session } from "../netconf/server/session.js";
import { Mutex } from "../support/mutex.js";
import { attributeOf, type XmlElement } from "../xml/element.js";
import type { XmlContent } from "../xml/writer.js";
import type { DeviceBackend } from "./backend.js";
import { hasChanges, PrivateCandidate } from "./private-candidate.js";
import { datastoreOf, parameterOf, type Request } from "./profiles/profile.js";

/** Answers the requests to one device as its profile has it, one at a time. */
export class Family {
  private readonly mutex = new Mutex();
  private readonly views = new WeakMap<Session, SessionDatastores>();
  private readonly operational: DataSource;

  constructor(
    private readonly backend: DeviceBackend,
    private readonly server: NetconfServer,
  ) {
    this.operational = backend.model.profile.library
      ? server.operational
      : withoutLibrary(server.operational);
  }

  answer(operation: XmlElement, session: Session): Promise<XmlContent> {
    const { backend, server } = this;
    const { profile } = backend.model;
    const setPrivate = (isPrivate: boolean): void =>
      void this.views.set(
        session,
        isPrivate ? new PrivateCandidate(server.datastores, backend) : server.datastores,
      );
    if (!this.views.has(session))
      setPrivate(profile.hasPrivateCandidate?.(session.clientCapabilities) ?? false);
    const request: Request = {
      operation,
      session,
      backend,
      locks: server.datastores.locks,
      datastores: this.views.get(session) ?? server.datastores,
      isSharedCandidateModified: () => hasChanges(server.datastores),
      setPrivate,
      carryOut: (instead = operation) => this.carryOut(instead, request),
    };
    return this.mutex.run(async () => profile.answer?.(request) ?? request.carryOut());
  }

  private async carryOut(operation: XmlElement, { session, datastores }: Request): Promise<XmlContent> {
    const { backend, server, operational } = this;
    const { access, limits, library, events, sessions, capabilities } = server;
    const lacking = capabilitiesNeeded(operation).find(
      (needed) => !capabilities.some((uri) => uri.startsWith(CAPABILITY + needed)),
    );
    if (lacking)
      throw refusal("operation-not-supported", `this request needs the capability :${lacking}`, "protocol");
    const parts = { backend, access, datastores, operational, limits, library, events, sessions };
    return handlerFor(operation)?.(operation, session, parts) ?? backend.invoke(operation);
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

function withoutLibrary(source: DataSource): DataSource {
  const hidden = (tree: Branch): Branch => {
    const node = findChild(tree.schema, "ietf-yang-library:modules-state");
    return node ? tree.with(node, undefined) : tree;
  };
  return {
    ...source,
    read: async (query) =>
      (await source.read(query)).map((part) => (part instanceof Branch ? hidden(part) : part)),
  };
}
