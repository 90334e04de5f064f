/** What a read finds on a device's own endpoint. Clients parse strictly, so it has nothing outside the library. */
import { Branch, type Forest } from "../data/tree.js";
import { dataChild } from "../yang/schema.js";
import type { Endpoint } from "./endpoint.js";
import type { DataSource } from "./source.js";

/** The device's data in a source, as its top level. */
export function deviceDataOf(whole: DataSource, endpoint: Endpoint): DataSource {
  const { root } = endpoint.model.schema;
  return {
    async read(query) {
      const filter = query.filter?.filter((each) => !endpoint.isProtocol(each));
      // A client that only learns the model must not wait for the device.
      if (filter?.length === 0) return [];
      const forest = await whole.readMounted(endpoint.mountPoint, { ...query, filter }, false);
      return forest.flatMap((part): Forest => {
        if (part instanceof Branch) return part.schema === root ? [topNodes(part, endpoint, false)] : [];
        return dataChild(root, part.namespace, part.name) && !endpoint.isProtocol(part) ? [part] : [];
      });
    },
    readMounted: () => Promise.resolve([]),
  };
}

/** The server's own data, as far as it is of NETCONF's modules. */
export function protocolDataOf(tree: Branch, endpoint: Endpoint): Branch {
  return topNodes(tree, endpoint, true);
}

function topNodes(tree: Branch, endpoint: Endpoint, ofProtocol: boolean): Branch {
  const others = tree.members().filter(([node]) => endpoint.isProtocol(node.module) !== ofProtocol);
  return others.reduce((kept, [node]) => kept.with(node, undefined), tree);
}
