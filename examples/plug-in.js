// Embeds the aggregator, and adds three processors of its own. Run it with `node examples/plug-in.js [PORT]`.
import { ANY_DEVICE_TYPE, element, RpcFailure, startTrunkline, textOf } from "trunkline";

const NAMESPACE = "urn:example:site";
const SITE = {
  name: "example-site",
  namespace: NAMESPACE,
  revision: "",
  text: `module example-site {
    namespace "${NAMESPACE}";
    prefix site;
    rpc announce { input { leaf text { type string; mandatory true; } } }
    notification announcement { leaf text { type string; } }
  }`,
};
const RACK = { name: "example-rack", namespace: "urn:example:rack", revision: "" };

const trunkline = await startTrunkline({
  host: "127.0.0.1",
  port: Number(process.argv[2] ?? 8300),
  deviceNetworks: ["127.0.0.0/8"],
  adminPassword: "admin",
});
const { aggregator } = trunkline;

// A global processor serves a top-level module. This one has an rpc that sends a notification.
aggregator.addProcessor([SITE], {
  processRequest(client, request) {
    if (request.operation !== "rpc") return [];
    const text = textOf(request.content, "text");
    if (text === undefined) {
      throw new RpcFailure({
        type: "application",
        tag: "missing-element",
        badElement: "text",
        message: "say what to announce",
      });
    }
    aggregator.publishNotification(
      element(NAMESPACE, "announcement", [element(NAMESPACE, "text", `${client.username}: ${text}`)]),
    );
    return [];
  },
});

// A device processor serves a module under each device's root. This one remembers where devices stand.
const racks = new Map();
aggregator.addProcessor(ANY_DEVICE_TYPE, [RACK], {
  processRequest(deviceName, request) {
    if (request.operation === "edit-config") return void racks.set(deviceName, request.config[0].text);
    return racks.has(deviceName) ? [element(RACK.namespace, "rack", racks.get(deviceName))] : [];
  },
});

// A notification processor is one half of a northbound adapter; aggregator.dispatchRequest() is the other.
aggregator.addProcessor({ publishNotification: (notification) => console.log(notification) });

console.log(`ready port=${trunkline.port}`);
process.once("SIGTERM", () => trunkline.stop());
