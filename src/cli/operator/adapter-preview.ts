/** The command `adapter preview`. */
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childrenOf, textOf } from "../../xml/element.js";
import { operatorCommand } from "./command.js";
import { EXIT } from "./exit.js";
import { deviceAction } from "./requests.js";
import { print, printJson, printTable } from "./terminal.js";

export const adapterPreviewCommand = operatorCommand("preview", {
  description: "show what of a device's configuration another adapter would refuse",
  options: [],
  examples: [["adapter preview r1 acme-ROUTER-r9-2.0", "before r1 gets new firmware"]],
  async run(server, { json }, [device = "", adapter = ""]) {
    const reply = await server.request(deviceAction(device, "check-adapter", { adapter }));
    const invalid = childrenOf(reply, "invalid", TRUNKLINE).map((entry) => ({
      path: textOf(entry, "path") ?? "",
      reason: textOf(entry, "reason") ?? "",
    }));
    if (json) printJson(invalid);
    else if (invalid.length === 0) print(`The configuration of ${device} is valid under ${adapter}.`);
    else
      printTable(
        ["PATH", "REASON"],
        invalid.map(({ path, reason }) => [path, reason]),
      );
    return invalid.length > 0 ? EXIT.refused : EXIT.ok;
  },
})
  .argument("<device>", "the device")
  .argument("<adapter>", "a deployed adapter, as VENDOR-TYPE-MODEL-VERSION");
