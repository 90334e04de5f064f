/** The command `live`. */
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf } from "../../xml/element.js";
import { flag } from "../options.js";
import { operatorCommand } from "./command.js";
import { EXIT } from "./exit.js";
import { deviceAction } from "./requests.js";
import { note, print, printJson } from "./terminal.js";
import { indented, readXml } from "./xml.js";

export const liveCommand = operatorCommand<{ filter?: string }>("live", {
  description: "read a device's own configuration, ours and all the rest",
  options: [flag("--filter <file>", "the content of a subtree filter; - reads standard input")],
  examples: [
    ["live alpha", "all that alpha runs"],
    ["live alpha --filter interfaces.xml", "a part of it"],
  ],
  async run(server, flags, [device = ""]) {
    const filter = flags.filter === undefined ? undefined : await readXml(flags.filter);
    const reply = await server.request(deviceAction(device, "get-live-config", { filter }));
    const config = (childOf(reply, "data", TRUNKLINE)?.children ?? []).map(indented).join("\n");
    if (flags.json) printJson({ device, config });
    else if (config === "") note("No configuration.");
    else for (const line of config.split("\n")) print(line);
    return EXIT.ok;
  },
}).argument("<device>", "a device that is connected");
