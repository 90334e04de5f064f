/** RFC 8040 §9: /restconf-state. */
import type { Core } from "../../core/core.js";
import { build, childNamed } from "../../data/plain.js";
import type { ContainerNode } from "../../yang/schema.js";

const RESTCONF_STATE = "ietf-restconf-monitoring:restconf-state";
/** §9.1.1, §9.1.2, and RFC 8072 §2.8. */
const CAPABILITIES = [
  "defaults:1.0?basic-mode=explicit",
  "depth:1.0",
  "fields:1.0",
  "filter:1.0",
  "with-defaults:1.0",
  "yang-patch:1.0",
];

export function serveRestconfState(core: Core): void {
  core.stateSources.push((tree, wants, { web }) => {
    if (!wants(RESTCONF_STATE)) return tree;
    const { streams, replayTimes } = core.events;
    const capabilities = [
      ...CAPABILITIES,
      ...(replayTimes ? ["replay:1.0"] : []),
      // RFC 8527 §3.2.1.
      ...(core.library.isNmda ? ["with-operational-defaults:1.0"] : []),
    ];
    const stream = streams.map(({ name, description }) => ({
      name,
      description,
      "replay-support": replayTimes !== undefined,
      "replay-log-creation-time": replayTimes?.created,
      access: ["json", "xml"].map((encoding) => ({
        encoding,
        // Only a request over HTTP tells by which name the client knows the server.
        location: `${web?.origin ?? ""}/restconf/streams/${encodeURIComponent(name)}/${encoding}`,
      })),
    }));
    const node = childNamed(tree.schema, RESTCONF_STATE) as ContainerNode;
    const capability = capabilities.map((name) => `urn:ietf:params:restconf:capability:${name}`);
    return tree.with(node, build(node, { capabilities: { capability }, streams: { stream } }));
  });
}
