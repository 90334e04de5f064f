/** The command `template`. */
import { Command, InvalidArgumentError } from "commander";
import { NETCONF, TRUNKLINE } from "../../protocol/namespaces.js";
import { childOf, childrenOf, element, textOf } from "../../xml/element.js";
import { flag } from "../options.js";
import { printDiffs } from "./changes.js";
import { operatorCommand } from "./command.js";
import { commit, commitFlags, type CommitFlags } from "./committing.js";
import { readContent } from "./content.js";
import { differencesIn } from "./differences.js";
import { CommandFailure, EXIT } from "./exit.js";
import { operation, type Input } from "./requests.js";
import type { Server } from "./server.js";
import { selectorFlag, targetsOf, type TargetFlags } from "./targets.js";
import { counted, note, print, printJson, printTable, withProgress } from "./terminal.js";
import { jsonOf, printXml } from "./xml.js";

const list = operatorCommand("list", {
  description: "list the templates, the highest priority first",
  options: [],
  examples: [["template list", "and how many devices each selects"]],
  async run(server, { json }) {
    const templates = (await audited(server, { "count-only": true })).map((each) => ({
      ...each,
      differing: undefined,
    }));
    if (json) printJson(templates);
    else if (templates.length === 0) note("No templates.");
    else
      printTable(
        ["NAME", "SELECTOR", "PRIORITY", "MODE", "DEVICES", "DESCRIPTION"],
        templates.map(({ name, selector, priority, audit, selected, description = "" }) => [
          name,
          selector || "(all)",
          String(priority),
          audit ? "audit" : "in force",
          String(selected),
          description,
        ]),
      );
    return EXIT.ok;
  },
});

const show = operatorCommand("show", {
  description: "print a template's configuration, as a file for `template set`",
  options: [],
  examples: [["template show base > base.xml", "secrets included"]],
  async run(server, { json }, [name = ""]) {
    await audited(server, { template: [name], "count-only": true });
    const entry = operation(TRUNKLINE, "template", { name, config: true });
    const filter = [element(TRUNKLINE, "templates", [entry])];
    const reply = await server.request(
      operation(NETCONF, "get-config", { source: [element(NETCONF, "running")], filter }),
    );
    const found = childOf(reply, "data")?.children[0]?.children[0];
    const config = found && childOf(found, "config");
    if (!config)
      throw new CommandFailure(EXIT.refused, `template "${name}" has no configuration that you may read`);
    if (json) printJson(jsonOf(config.children));
    else printXml(element(NETCONF, "config", config.children));
    return EXIT.ok;
  },
}).argument("<name>");

type SetFlags = CommitFlags &
  TargetFlags & { priority?: number; audit?: boolean; enforce?: boolean; description?: string };

const set = operatorCommand<SetFlags>("set", {
  description: "create or change a template; what is not given stays",
  options: [
    selectorFlag(),
    flag("--all", "it selects every device").conflicts("selector"),
    flag("--priority <n>", "where templates differ, the higher number wins (at first: 0)").argParser(integer),
    flag("--audit", "it changes no device, and only reports those that differ"),
    flag("--enforce", "it is in force, as a new template is").conflicts("audit"),
    flag("--description <text>", "what it is for"),
    ...commitFlags(),
  ],
  examples: [
    ["template set ntp ntp.xml -l site=north --dry-run", "what it would do to each device"],
    ["template set ntp --priority 10", "change only that"],
  ],
  async run(server, flags, [name, file]) {
    const { priority, description, audit, enforce } = flags;
    const input = {
      name,
      ...targetsOf(flags),
      priority,
      description,
      audit: audit ? "true" : enforce && "false",
    };
    return commit(server, flags, "edit-template", {
      ...input,
      ...(file !== undefined && (await readContent(file))),
    });
  },
})
  .argument("<name>")
  .argument("[file]", "XML or JSON as for the device itself; a value may hold {{name}} and {{label.KEY}}");

const remove = operatorCommand<CommitFlags>("remove", {
  description: "delete a template; devices lose what only it gave them",
  options: commitFlags(),
  examples: [["template remove ntp --dry-run", "what they would lose"]],
  run: (server, flags, [name]) => commit(server, flags, "edit-template", { name, delete: true }),
}).argument("<name>");

const audit = operatorCommand<{ exitCode?: boolean }>("audit", {
  description: "show the devices that differ from a template",
  options: [flag("--exit-code", `exit with ${EXIT.drift} if one differs`)],
  examples: [["template audit", "for a template in force, those that override it"]],
  async run(server, { json, exitCode }, names) {
    const templates = await audited(server, { template: names.length > 0 ? [...new Set(names)] : undefined });
    if (json) printJson(templates);
    for (const { name, selected, differing } of json ? [] : templates) {
      print(
        `template ${name}: ${differing.length} of ${counted(selected, "device")} differ (device -> template)`,
        "cyan",
      );
      printDiffs({
        management: null,
        devices: differing.map((each) => ({ ...each, config: undefined })),
        networkFunctions: undefined,
      });
      for (const { error } of differing) if (error !== undefined) print(`  ${error}`, "red");
    }
    return exitCode && templates.some(({ differing }) => differing.length > 0) ? EXIT.drift : EXIT.ok;
  },
}).argument("[name...]", "only these templates (default: all)");

export const templateCommand = new Command("template")
  .description("keep configuration in force on the devices that a selector selects")
  .addCommand(list, { isDefault: true })
  .addCommand(show)
  .addCommand(set)
  .addCommand(remove)
  .addCommand(audit);

async function audited(server: Server, input: Input) {
  await server.logIn();
  const reply = await withProgress("Comparing", () =>
    server.request(operation(TRUNKLINE, "audit-templates", input)),
  );
  return childrenOf(reply, "template", TRUNKLINE)
    .map((entry) => ({
      name: childOf(entry, "name")?.text ?? "",
      selector: textOf(entry, "selector") ?? "",
      description: textOf(entry, "description"),
      priority: Number(textOf(entry, "priority")),
      audit: textOf(entry, "audit") === "true",
      selected: Number(textOf(entry, "selected")),
      differing: childrenOf(entry, "device").map((device) => ({
        name: childOf(device, "name")?.text ?? "",
        error: textOf(device, "error"),
        ...differencesIn(device),
      })),
    }))
    .sort((a, b) => b.priority - a.priority);
}

function integer(text: string): number {
  if (/^-?\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Expected a whole number.");
}
