/** The subcommands of `sim` that simulate ONUs and alarms on an OLT. */
import { Command } from "commander";
import { flag, wholeNumber } from "./options.js";
import { command } from "./sim-control.js";

export function poltCommands(): Command[] {
  return [
    new Command("onu")
      .description("make an OLT find or lose an ONU")
      .addCommand(onuCommand("add", "report an ONU as present", "expected+present+in_o5"))
      .addCommand(onuCommand("remove", "report an ONU as gone", "expected")),
    new Command("alarm")
      .description("raise or clear an alarm")
      .addCommand(
        alarmCommand("raise", "raise or change an alarm").addOption(
          flag("--severity <severity>", "its perceived severity")
            .choices(["indeterminate", "warning", "minor", "major", "critical"])
            .default("major"),
        ),
      )
      .addCommand(alarmCommand("clear", "clear an alarm")),
  ];
}

function onuCommand(name: string, description: string, usualFlags: string): Command {
  const options = [
    flag("--onu-id <n>", "its ONU-ID").argParser(wholeNumber(0)),
    flag("--flags <flags>", `of expected, present, in_o5, activation_failed (default: ${usualFlags})`),
    flag("--registration-id <id>", "the registration ID that it presents"),
    flag("--loid <loid>", "the logical ONU ID that it presents"),
    flag("--v-ani <name>", "its v-ANI (default: the one that expects the serial number)"),
    flag("--management-state <state>", "such as relying-on-vomci, eomci-being-used or undetermined"),
  ];
  return command(name, description, options, (send, given, termination, serialNumber) =>
    send(`${name}-onu`, {
      "channel-termination": termination,
      "serial-number": serialNumber,
      "onu-id": given.onuId,
      flags: given.flags,
      "registration-id": given.registrationId,
      loid: given.loid,
      "v-ani": given.vAni,
      "management-state": given.managementState,
    }),
  )
    .argument("<channel-termination>", "the name of a configured one")
    .argument("<serial-number>", "such as ABCD12345678");
}

function alarmCommand(name: string, description: string): Command {
  const options = [
    flag("--qualifier <text>", "its alarm-type-qualifier"),
    flag("--text <text>", "its alarm-text"),
  ];
  return command(
    name,
    description,
    options,
    (send, { qualifier, severity = "cleared", text }, resource, type) =>
      send("set-alarm", { resource, type, qualifier, severity, text }),
  )
    .argument("<resource>", "such as /ietf-interfaces:interfaces/interface[name='CT_1']")
    .argument("<type>", "an identity, as module:name");
}
