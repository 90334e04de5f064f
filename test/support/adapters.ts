/** A small adapter, and the actions that deploy one. */
export const box = (version = "1.0") => ({ type: "BOX", version, model: "b1", vendor: "acme" });

export const boxFiles = (
  version = "1.0",
  body = "leaf size { type uint8; } leaf label { type string; }",
) => ({
  "model/device-adapter.xml": `<Adapter type="BOX" interfaceVersion="${version}" model="b1" vendor="acme"/>`,
  "yang/box.yang": `module box { namespace "urn:box"; prefix b;\ncontainer box { ${body} } }`,
});

export const boxed = (content = "") => `<box xmlns="urn:box">${content}</box>`;

export const adapterAction = (verb, archive) =>
  `<action xmlns="urn:ietf:params:xml:ns:yang:1"><${verb}-adapter xmlns="urn:bbf:yang:obbaa:device-adapters">
     <${verb}><adapter-archive>${archive}</adapter-archive></${verb}></${verb}-adapter></action>`;
