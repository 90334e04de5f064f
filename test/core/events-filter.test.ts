import { assert } from "chai";
import { parseFilter } from "../../src/protocol/filter.js";
import { eventFilter } from "../../src/core/events/event-filter.js";
import { parseXml } from "../../src/xml/reader.js";

const EX = "http://example.com/event/1.0";
const event = (content) => `<event xmlns="${EX}">${content}</event>`;
const card = (name) => `<reportingEntity><card>${name}</card></reportingEntity>`;
const kind = (name) => `<eventClass>${name}</eventClass>`;
const severity = (level) => `<severity>${level}</severity>`;
const subtree = (content) => `<filter type="subtree">${content}</filter>`;
const xpath = (select) =>
  `<filter type="xpath" xmlns:ex="${EX}" xmlns:other="urn:other" select="${select}"/>`;

describe("event filters, RFC 5277 §3.6", () => {
  // The four of §5, and one with an identity and an attribute.
  const events = [
    kind("fault") + card("Ethernet0") + severity("major"),
    kind("fault") + card("Ethernet2") + severity("critical"),
    kind("fault") + card("ATM1") + severity("minor"),
    kind("state") + card("Ethernet0") + "<operState>enabled</operState>",
    '<type xmlns:a="urn:types" unit="7">a:fan</type>',
  ].map((content) => parseXml(event(content)));

  const cases = [
    [
      "§5.1, by severity",
      subtree(["critical", "major"].map((level) => event(kind("fault") + severity(level))).join("")),
      [0, 1],
    ],
    [
      "§5.1, state or one card's faults",
      subtree(event(kind("state")) + event(kind("fault") + card("Ethernet0"))),
      [0, 3],
    ],
    ["a selection node", subtree(event("<operState/>")), [3]],
    ["a content match beside a selection node", subtree(event(kind("state") + "<severity/>")), [3]],
    ["an empty filter", subtree(""), []],
    ["no namespace", subtree("<event/>"), [0, 1, 2, 3, 4]],
    ["another namespace", subtree('<event xmlns="urn:other"/>'), []],
    ["an identity under another prefix", subtree(event('<type xmlns:b="urn:types">b:fan</type>')), [4]],
    ["an identity of another module", subtree(event('<type xmlns:b="urn:other">b:fan</type>')), []],
    ["an attribute", subtree(event('<type unit="7"/>')), [4]],
    ["another attribute", subtree(event('<type unit="8"/>')), []],
    [
      "§5.2",
      xpath("/ex:event[ex:eventClass='fault' and (ex:severity='minor' or ex:severity='major')]"),
      [0, 2],
    ],
    ["XPath without prefixes", xpath("/event/reportingEntity[card='Ethernet0']"), [0, 3]],
    ["XPath in another namespace", xpath("/other:event"), []],
    ["XPath that gives a boolean", xpath("not(//ex:severity)"), [3, 4]],
    [
      "XPath axes and text",
      xpath("//card[starts-with(text(), 'Eth')]/../following-sibling::*[local-name() = 'severity']"),
      [0, 1],
    ],
  ];
  for (const [name, filter, wanted] of cases) {
    it(name, () => {
      const passes = eventFilter(parseFilter(parseXml(filter)));
      assert.deepEqual(
        [...events.keys()].filter((index) => passes(events[index])),
        wanted,
      );
    });
  }
});
