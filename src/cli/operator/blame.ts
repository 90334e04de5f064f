import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, childrenOf, textOf, type XmlElement } from "../../xml/element.js";
import { operatorCommand } from "./command.js";
import { EXIT } from "./exit.js";
import { firstLineOf } from "./history.js";
import { operation } from "./requests.js";
import { note, printJson, printTable } from "./terminal.js";

export const blameCommand = operatorCommand("blame", {
  description: "show for each leaf of a device the commit or template that set it",
  options: [],
  examples: [
    ["blame alpha", "all of its configuration"],
    ["blame alpha '/interfaces/interface[name=eth0]'", "one interface"],
  ],
  async run(server, { json }, [device = "", path]) {
    const leaves = leavesIn(await server.request(operation(TRUNKLINE, "blame", { device, path })));
    if (json) printJson(leaves);
    else if (leaves.length === 0) note(`${device} has no configuration${path ? ` at ${path}` : ""}.`);
    else printTable(["PATH", "VALUE", "COMMIT", "TIME", "USER", "COMMENT"], leaves.map(rowOf));
    return EXIT.ok;
  },
})
  .argument("<device>", "the device")
  .argument("[path]", "only what is at or below this path");

function leavesIn(reply: XmlElement) {
  const commits = new Map(
    childrenOf(reply, "commit", TRUNKLINE).map((each) => [textOf(each, "number"), each]),
  );
  return childrenOf(reply, "leaf", TRUNKLINE).map((leaf) => {
    const commit = commits.get(textOf(leaf, "commit"));
    return {
      path: textOf(leaf, "path") ?? "",
      value: childOf(leaf, "value")?.text,
      commit: commit ? Number(textOf(commit, "number")) : null,
      time: commit && textOf(commit, "time"),
      user: commit && (childOf(commit, "user")?.text ?? null),
      comment: commit && childOf(commit, "comment")?.text,
      template: childOf(leaf, "template")?.text,
    };
  });
}

function rowOf({
  path,
  value = "",
  commit,
  time = "",
  user,
  comment,
  template,
}: ReturnType<typeof leavesIn>[number]): string[] {
  if (commit === null)
    return [
      path,
      value,
      template === undefined ? "(older than the history)" : `template ${template}`,
      "",
      "",
      "",
    ];
  return [path, value, String(commit), time.replace(/\.\d+/, ""), user ?? "(server)", firstLineOf(comment)];
}
