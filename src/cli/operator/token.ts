/** `trunkline token`: makes, lists and revokes the API tokens of the web port. */
import { Command, InvalidArgumentError } from "commander";
import { TRUNKLINE } from "../../protocol/namespaces.js";
import { childrenOf, textOf } from "../../xml/element.js";
import { flag, switchValue } from "../options.js";
import { operatorCommand } from "./command.js";
import { CommandFailure, EXIT } from "./exit.js";
import { operation } from "./requests.js";
import { note, print, printJson, printTable } from "./terminal.js";

const SECONDS: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400 };

const forFlag = () => flag("--for <user>", "whose token it is (default: the login's)");

const listCommand = operatorCommand("list", {
  description: "show the tokens that this user may revoke",
  options: [],
  examples: [["token list", "their names, and when they expire"]],
  async run(server, flags) {
    const reply = await server.request(operation(TRUNKLINE, "list-tokens"));
    const tokens = childrenOf(reply, "token", TRUNKLINE).map((token) => ({
      user: textOf(token, "user") ?? "",
      name: textOf(token, "name") ?? "",
      created: textOf(token, "created") ?? "",
      expires: textOf(token, "expires") ?? null,
    }));
    const rows = tokens.map(({ user, name, created, expires }) => [
      user,
      name,
      created,
      expires === null ? "never" : expires + (Date.parse(expires) <= Date.now() ? " (expired)" : ""),
    ]);
    if (flags.json) printJson(tokens);
    else if (rows.length === 0) print("There are no tokens.");
    else printTable(["USER", "NAME", "CREATED", "EXPIRES"], rows.sort());
    return EXIT.ok;
  },
});

const createCommand = operatorCommand<{ for?: string; expires?: number }>("create", {
  description: "make a token, and print it this once",
  options: [
    forFlag(),
    flag("--expires <time>", "how long it lasts, such as 12h or 90d (default: for ever)").argParser(
      secondsIn,
    ),
  ],
  examples: [
    ["token create ci --expires 90d", "a token of your own"],
    ["token create portal --for carol", "one with carol's rights"],
  ],
  async run(server, flags, [name]) {
    refuseDryRun();
    const input = { user: flags.for, name, lifetime: flags.expires };
    const reply = await server.request(operation(TRUNKLINE, "create-token", input));
    const [token, expires = null] = ["token", "expires"].map((leaf) => textOf(reply, leaf, TRUNKLINE));
    if (flags.json) printJson({ token, expires });
    else {
      print(token);
      note(`The token is shown only this once. It ${expires ? `expires at ${expires}` : "does not expire"}.`);
    }
    return EXIT.ok;
  },
}).argument("<name>", "what it is for");

const revokeCommand = operatorCommand<{ for?: string }>("revoke", {
  description: "erase a token, and end the requests that came with it",
  options: [forFlag()],
  examples: [["token revoke portal --for carol", "one of carol's"]],
  async run(server, flags, [name = ""]) {
    refuseDryRun();
    await server.request(operation(TRUNKLINE, "revoke-token", { user: flags.for, name }));
    if (flags.json) printJson({ revoked: name });
    else print(`Revoked ${name}.`);
    return EXIT.ok;
  },
}).argument("<name>", "the token's name");

export const tokenCommand = new Command("token")
  .description("make, list and revoke API tokens for the web port")
  .addCommand(listCommand, { isDefault: true })
  .addCommand(createCommand)
  .addCommand(revokeCommand);

function secondsIn(text: string): number {
  const [, count, unit = ""] = /^(\d+)([smhd])$/.exec(text) ?? [];
  const seconds = Number(count) * (SECONDS[unit] ?? NaN);
  if (seconds > 0 && seconds < 2 ** 32) return seconds;
  throw new InvalidArgumentError("Expected a time such as 30m, 12h or 90d, of at most 49710d.");
}

function refuseDryRun(): void {
  if (switchValue("TRUNKLINE_DRY_RUN") !== false)
    throw new CommandFailure(EXIT.usage, "TRUNKLINE_DRY_RUN is set, but this command has no dry run");
}
