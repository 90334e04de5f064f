/** Older revisions of standard modules, which lack all that our own modules use. */
export const oldModule = (name, revision, body = "") =>
  `module ${name} { namespace "urn:ietf:params:xml:ns:yang:${name}"; prefix p; revision ${revision}; ${body} }`;

export const OLD_TYPES = oldModule("ietf-yang-types", "2010-09-24", "typedef counter32 { type uint32; }");

export const OLD_MODULES = {
  "ietf-yang-types@2010-09-24.yang": OLD_TYPES,
  "ietf-inet-types.yang": oldModule("ietf-inet-types", "2010-09-24"),
  "ietf-netconf-acm.YANG": oldModule("ietf-netconf-acm", "2012-02-22"),
  "ietf-yang-library.yang": oldModule("ietf-yang-library", "2016-02-01"),
  "ietf-yang-metadata.yang": oldModule("ietf-yang-metadata", "2015-09-17"),
  "ietf-datastores.yang": oldModule("ietf-datastores", "2017-08-17"),
  "ietf-origin.yang": oldModule("ietf-origin", "2017-08-17"),
};
