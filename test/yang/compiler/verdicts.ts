/** Modules that RFC 7950 and RFC 6020 allow or forbid. The interop tests put the same ones to yanglint. */

export const module = (name, body, version = "1.1") =>
  `module ${name} { yang-version ${version}; namespace "urn:${name}"; prefix ${name};\n${body}\n}`;

export const submodule = (name, body, version = "1.1", parent = "m") =>
  `submodule ${name} { yang-version ${version}; belongs-to ${parent} { prefix ${parent}; }\n${body}\n}`;

/** A text that is no whole module is the body of the module "m". */
export function filesOf(texts) {
  return [texts].flat().map((text) => {
    const content = /^(sub)?module /.test(text) ? text : module("m", text);
    const revision = /revision (\d{4}-\d\d-\d\d)/.exec(content)?.[1];
    return { path: `${content.split(" ")[1]}${revision ? `@${revision}` : ""}.yang`, content };
  });
}

const old = (body) => module("m", body, "1");
const leaf = (name, rest = "") => `leaf ${name} { type string; ${rest} }`;
const typed = (type) => `leaf x { type ${type} }`;
const ref = (name, path, rest = "") => `leaf ${name} { type leafref { path "${path}"; ${rest} } }`;
const list = (rest) => `list l { key k; ${leaf("k")} ${rest} }`;
const IMPORT = "import a { prefix a; }";
const onto = (base, body) => [module("a", base), `${IMPORT} ${body}`];
const deviating = (base, deviate) => onto(base, `deviation /a:x { deviate ${deviate} }`);

/** The name, the files, the error if there is one, and why libyang 2.1 judges otherwise if it does. */
type Verdict = [name: string, texts: string | string[], error?: RegExp, unlikeLibyang?: string];

// prettier-ignore
export const VERDICTS: Record<string, Verdict[]> = {
  "grammar, §14": [
    ["an unknown keyword", "lief x;", /"lief" is not a YANG keyword/],
    ["a misplaced statement", leaf("x", "key y;"), /"key" is not allowed in "leaf"/],
    ["a repeated statement", leaf("x", "units a; units b;"), /only one "units"/],
    ["a missing statement", "leaf x;", /needs a "type"/],
    ["a bad identifier", "container 1x;", /must be an identifier/],
    ["a bad boolean", leaf("x", "config yes;"), /"true" or "false"/],
    ["a day that does not exist", "revision 2021-02-30;", /a date/],
    ["max-elements 0", list("max-elements 0;"), /"unbounded" or an integer from 1/],
    ["an argument of input", `rpc r { input i { ${leaf("x")} } }`, /takes no argument/],
    ["an empty input", "rpc r { input { } }", /"input" needs at least one data node/],
    ["sections out of order", "container c; revision 2020-01-01;", /must come before/],
    ["an action in YANG 1.0", old("container c { action a; }"), /yang-version 1.1/],
    ["an unknown escape", String.raw`description "\d";`, /not one of the escapes/],
    ["an unknown escape in YANG 1.0", old(String.raw`description "\d";`), undefined, "RFC 6020 §6.1.3 does not forbid it"],
    ["anything inside an extension", "extension e; m:e { leaf x { type string; } m:e; }"],
    ["an undefined extension", "m:e;", /no extension "e"/],
    ["an extension without its argument", "extension e { argument a; } m:e;", /needs its argument/],
    ["an extension of an unknown prefix", "q:e;", /prefix of "q:e"/],
  ],
  "modules and submodules, §5.1": [
    ["a missing import", IMPORT, /cannot find the module "a"/],
    ["a missing revision", [module("a", "revision 2020-01-01;"), "import a { prefix a; revision-date 2019-01-01; }"], /in revision 2019-01-01/],
    ["circular imports", onto("import m { prefix m; }", ""), /depends on itself/],
    ["a prefix used twice", [module("a", ""), "import a { prefix m; }"], /already in use/],
    ["an import of a submodule", [submodule("a", ""), IMPORT], /that is a submodule/],
    ["another module's submodule", [submodule("s", "", "1.1", "z"), "include s;"], /belongs to "z"/],
    ["a submodule of another version", [submodule("s", "", "1"), "include s;"]],
    ["a sibling's typedef", [submodule("s", "typedef t { type string; }"), submodule("u", typed("t;")), "include s; include u;"]],
    ["a sibling included again", [submodule("s", ""), submodule("u", "include s;"), "include s; include u;"]],
    ["a nested include in YANG 1.0", [submodule("s", leaf("x"), "1"), submodule("u", "include s;", "1"), old("include u;")]],
    ["a nested include in YANG 1.1", [submodule("s", ""), submodule("u", "include s;"), "include u;"], /itself must include/],
    ["circular includes", [submodule("s", "include u;", "1"), submodule("u", "include s;", "1"), old("include s; include u;")]],
  ],
  "names, §6.2.1": [
    ["two siblings", leaf("x") + "container x;", /is taken/],
    ["a node in a case and one beside", `choice c { ${leaf("x")} } ${leaf("x")}`, /is taken/],
    ["a choice and a leaf", `choice x { ${leaf("y")} } ${leaf("x")}`, /is taken/],
    ["two cases", "choice c { case a; case a; }", /is taken/],
    ["an rpc and a container", "rpc x; container x;", /is taken/],
    ["the same name from another module", onto(`container c { ${leaf("x")} }`, `augment /a:c { ${leaf("x")} }`)],
    ["two features", "feature f; feature f;", /is taken/],
    ["a typedef in module and submodule", [submodule("s", "typedef t { type string; }"), "include s; typedef t { type string; }"], /is taken/],
    ["a shadowing typedef", "typedef t { type string; } container c { typedef t { type int8; } }", /is taken/],
    ["a shadowing grouping", "container c { grouping g; container d { grouping g; } }", /is taken/],
    ["a typedef out of scope", `container c { typedef t { type string; } } ${typed("t;")}`, /no typedef "t"/],
    ["a typedef named string", "typedef string { type int8; }", /built-in/],
  ],
  "types, §9": [
    ["circular typedefs", `typedef a { type b; } typedef b { type union { type a; type int8; } } ${typed("a;")}`, /a -> b -> a/],
    ["an unused typedef of no type", "typedef t { type nothing; }"],
    ["a used typedef of no type", `typedef t { type nothing; } ${typed("t;")}`, /no typedef/],
    ["a range beyond the type", typed("int8 { range 0..128; }"), /allows more/],
    ["a range across a gap", `typedef t { type int8 { range "1..3 | 7..9"; } } ${typed("t { range 2..8; }")}`, /allows more/],
    ["a descending range", typed('int8 { range "5 | 1"; }'), /must ascend/],
    ["a malformed range", typed("int8 { range 1..x; }"), /malformed/],
    ["too many fraction digits", typed("decimal64 { fraction-digits 1; range 1.25..2; }"), /malformed/],
    ["a negative length", typed("string { length -1..2; }"), /allows more/],
    ["a length of an integer", typed("int8 { length 1; }"), /cannot restrict/],
    ["no fraction-digits", typed("decimal64;"), /needs a "fraction-digits"/],
    ["fraction-digits again", `typedef t { type decimal64 { fraction-digits 1; } } ${typed("t { fraction-digits 2; }")}`, /cannot restrict/],
    ["a bad pattern", typed("string { pattern '[a'; }"), /pattern is invalid/],
    ["a pattern with a lookahead", typed("string { pattern '(?!a).*'; }")],
    ["a default that needs \\w to match an underscore", typed(String.raw`string { pattern '\w+'; } default a_b;`)],
    ["an enum twice", typed("enumeration { enum a; enum a; }"), /twice/],
    ["a value twice", typed("enumeration { enum a; enum b { value 0; } }"), /is taken/],
    ["no value left", typed("enumeration { enum a { value 2147483647; } enum b; }"), /highest is taken/],
    ["a new enum in a subset", `typedef t { type enumeration { enum a; } } ${typed("t { enum b; }")}`, /not in the base/],
    ["a moved bit in a subset", `typedef t { type bits { bit a; } } ${typed("t { bit a { position 1; } }")}`, /must keep/],
    ["a subset in YANG 1.0", old(`typedef t { type enumeration { enum a; } } ${typed("t { enum a; }")}`), /yang-version 1.1/],
    ["an unknown base", typed("identityref { base i; }"), /no identity "i"/],
    ["circular identities", "identity a { base b; } identity b { base a; }", /depends on itself/],
    ["a union of nothing", typed("union;"), /needs a "type"/],
    ["a leaf-list of empty in YANG 1.0", old("leaf-list x { type empty; }"), /yang-version 1.1/],
  ],
  "leafrefs, §9.9": [
    ["a predicate", list(leaf("v")) + leaf("n") + ref("x", "/l[k = current()/../n]/v")],
    ["a predicate on no key", list(leaf("v")) + leaf("n") + ref("x", "/l[v = current()/../n]/k"), /not a list's key/],
    ["two predicates on a key", list(leaf("v")) + leaf("n") + ref("x", "/l[k = current()/../n][k = current()/../n]/v"), /two predicates/],
    ["a predicate that leads nowhere", list(leaf("v")) + ref("x", "/l[k = current()/../n]/v"), /no "m:n"/],
    ["a path through a choice", `choice c { ${leaf("y")} } ${ref("x", "../y")}`],
    ["a path out of an action", list(`action a { input { ${ref("x", "../../k")} } }`)],
    ["an absolute path in an rpc", `rpc r { output { ${leaf("y")} ${ref("x", "/r/y")} } }`],
    ["a path to nowhere", ref("x", "/y"), /no "m:y" at the top/],
    ["a path above the root", ref("x", "../../x"), /more "\.\."/],
    ["a path to a container", `container c; ${ref("x", "/c")}`, /leaf or leaf-list/],
    ["a path that is general XPath", leaf("y") + ref("x", "//y"), /starts with/],
    ["circular leafrefs", ref("x", "../y") + ref("y", "../x"), /lead back/],
    ["configuration to state", leaf("y", "config false;") + ref("x", "/y"), /to state data/],
    ["to state, with no instance required", leaf("y", "config false;") + ref("x", "/y", "require-instance false;")],
    ["require-instance in YANG 1.0", old(leaf("y") + ref("x", "/y", "require-instance false;")), /yang-version 1.1/],
    ["a path in an unused grouping", `grouping g { ${ref("x", "../../y")} }`],
  ],
  "defaults, §7.6.4": [
    ["one out of range", typed("int8; default 200;"), /default "200" of leaf "x" is invalid/],
    ["an inherited one that a restriction excludes", `typedef t { type int8; default 1; } ${typed("t { range 2..3; }")}`, /is invalid/],
    ["one that the leafref's target refuses", 'leaf y { type int8; } leaf x { type leafref { path "/y"; } default z; }', /is invalid/],
    ["one of type empty", typed('empty; default "";'), /cannot have a default/, "RFC 7950 §9.11 forbids it"],
    ["one of a mandatory leaf", leaf("x", "mandatory true; default a;"), /cannot have a default/],
    ["one with min-elements", "leaf-list x { type string; min-elements 1; default a; }", /cannot have a default/],
    ["the same twice", "leaf-list x { type int8; default 1; default +1; }", /twice/],
    ["a case that does not exist", `choice c { default z; ${leaf("x")} }`, /no "z"/],
    ["a case with a mandatory leaf", `choice c { default x; ${leaf("x", "mandatory true;")} }`, /default case cannot/],
    ["one of a mandatory choice", `choice c { default x; mandatory true; ${leaf("x")} }`, /cannot have a default/],
    ["a bad one in an unused grouping", `grouping g { ${typed("int8; default z;")} }`],
  ],
  "lists and operations, §7.8, §7.15": [
    ["configuration without a key", `list l { ${leaf("x")} }`, /needs a key/],
    ["state without a key", `list l { config false; ${leaf("x")} }`],
    ["no key in an unused grouping", `grouping g { list l { ${leaf("x")} } }`],
    ["a key that is no leaf", "list l { key k; container k; }", /one of its leaves/],
    ["a key twice", `list l { key "k k"; ${leaf("k")} }`, /named twice/],
    ["a key that is state", `list l { key k; ${leaf("k", "config false;")} }`, /must be configuration/],
    ["a key with a when", `list l { key k; ${leaf("k", "when 1;")} }`, /cannot have a "when"/],
    ["an empty key in YANG 1.0", old("list l { key k; leaf k { type empty; } }"), /yang-version 1.1/],
    ["unique of nothing", list("unique z;"), /no "z"/],
    ["unique of a container", list("unique c; container c;"), /must name leaves/],
    ["unique in a nested list", list(`unique n/j; list n { key j; ${leaf("j")} }`), /nested list/],
    ["unique of configuration and state", list(`unique "a b"; ${leaf("a")} ${leaf("b", "config false;")}`), /cannot mix/],
    ["min above max", list("min-elements 3; max-elements 2;"), /exceeds/],
    ["configuration inside state", `container c { config false; ${leaf("x", "config true;")} }`, /inside state/],
    ["config in an rpc", `rpc r { input { list l { config true; ${leaf("x")} } } }`],
    ["an action in a notification", "notification n { container c { action a; } }", /inside an operation/],
    ["an action at the top", "grouping g { action a; } uses g;", /at the top/, "RFC 7950 §7.15 forbids it"],
    ["an action in a case", "grouping g { action a; } container c { choice h { case s { uses g; } } }", /cannot be in case/],
    ["an action in a list without keys", `list l { config false; ${leaf("x")} action a; }`],
  ],
  "groupings and augments, §7.13, §7.17": [
    ["an unknown grouping", "uses g;", /no grouping "g"/],
    ["circular groupings", "grouping a { container c { uses b; } } grouping b { uses a; }", /depends on itself/],
    ["a duplicate in an unused grouping", `grouping g { ${leaf("x")} ${leaf("x")} }`, /is taken/],
    ["a refine of nothing", "grouping g { container c; } uses g { refine z; }", /no "z"/],
    ["presence on a leaf", `grouping g { ${leaf("x")} } uses g { refine x { presence p; } }`, /cannot have "presence"/],
    ["two defaults on a leaf", `grouping g { ${leaf("x")} } uses g { refine x { default a; default b; } }`, /already has/],
    ["mandatory beside a default", `grouping g { ${leaf("x", "default a;")} } uses g { refine x { mandatory true; } }`, /cannot have a default/],
    ["an absolute augment in a uses", "grouping g { container c; } uses g { augment /c { container d; } }", /must not start/],
    ["a relative augment at the top", "container c; augment c { container d; }", /must start/],
    ["an augment of nothing", "augment /z { container d; }", /does not exist/],
    ["an augment of a leaf", `${leaf("x")} augment /x { container d; }`, /cannot be augmented/],
    ["a case in a container", "container c; augment /c { case d; }", /cannot be in container/],
    ["a mandatory leaf", onto("container c;", `augment /a:c { container d { ${leaf("x", "mandatory true;")} } }`), /needs a "when"/],
    ["a mandatory leaf with a when", onto("container c;", `augment /a:c { when 1; ${leaf("x", "mandatory true;")} }`)],
    ["mandatory state", onto("container c;", `augment /a:c { ${leaf("x", "mandatory true; config false;")} }`)],
    ["a mandatory leaf in a new case", onto("choice c;", `augment /a:c { ${leaf("x", "mandatory true;")} }`)],
    ["a mandatory leaf in its own module", `container c; augment /c { ${leaf("x", "mandatory true;")} }`],
  ],
  "features and deviations, §7.20": [
    ["an unknown feature", leaf("x", "if-feature f;"), /no feature "f"/],
    ["circular features", "feature a { if-feature b; } feature b { if-feature a; }", /depends on itself/],
    ["a malformed expression", `feature a; ${leaf("x", 'if-feature "(a or";')}`, /malformed/],
    ["an expression in YANG 1.0", old(`feature a; ${leaf("x", 'if-feature "not a";')}`), /yang-version 1.1/],
    ["a deviation of nothing", deviating("", "not-supported;"), /does not exist/],
    ["adding a second default", deviating(leaf("x", "default a;"), "add { default b; }"), /already has/],
    ["replacing absent units", deviating(leaf("x"), "replace { units b; }"), /to replace/],
    ["replacing an implied config", deviating(leaf("x"), "replace { config false; }"), undefined, "by RFC 7950 §7.21.1 every node has the property"],
    ["deleting another must", deviating(leaf("x", "must 1;"), "delete { must 2; }"), /to delete/],
    ["adding a type", deviating(leaf("x"), "add { type int8; }"), /not allowed in "deviate add"/],
    ["a type that refuses the default", deviating(leaf("x", "default a;"), "replace { type int8; }"), /is invalid/],
    ["not-supported and more", deviating(leaf("x"), "not-supported; deviate add { units u; }")],
    ["unique of an augmented leaf", onto(list(leaf("v")), `augment /a:l { ${leaf("w")} } deviation /a:l { deviate add { unique "v m:w"; } }`)],
    ["removing a key", onto(list(""), "deviation /a:l/a:k { deviate not-supported; }"), /key "k"/],
    ["removing a leafref's target", deviating(leaf("x") + ref("y", "/x"), "not-supported;"), /disables|no "a:x"/],
  ],
  "status and conditions, §7.21": [
    ["a current leaf of a deprecated type", `typedef t { type string; status deprecated; } ${typed("t;")}`, /cannot refer/],
    ["another module's deprecated type", onto("typedef t { type string; status deprecated; }", typed("a:t;"))],
    ["an inherited status", `typedef t { type string; status deprecated; } container c { status deprecated; ${typed("t;")} }`],
    ["a current uses of an obsolete grouping", "grouping g { status obsolete; } uses g;", /cannot refer/],
    ["a current leafref to a deprecated leaf", leaf("y", "status deprecated;") + ref("x", "/y"), /cannot refer/],
    ["a current leaf in an obsolete container", `container c { status obsolete; ${leaf("x", "status current;")} }`, /cannot be current/],
    ["a deprecated leaf of an obsolete uses", `grouping g { ${leaf("x", "status deprecated;")} } uses g { status obsolete; }`, undefined, "RFC 7950 §7.21.2 does not forbid it"],
    ["malformed XPath", leaf("x", 'must "1 +";'), /"must" is invalid/],
    ["an unknown prefix in XPath", leaf("x", 'when "q:y";'), /"when" is invalid/],
    ["XPath that selects nothing", leaf("x", 'when "../y";')],
    ["a when on its own value", leaf("x", 'when ". = 1";'), /that node itself/],
    ["a when on its own value, by name", leaf("x", 'when "../x = 1";'), /that node itself/],
    ["a when that only starts from itself", leaf("y") + leaf("x", 'when "current()/../y = 1";')],
    ["a when on its own child", `container c { when "x = 1"; ${leaf("x")} }`, /own child/],
    ["a when of a uses on what it brings", `grouping g { ${leaf("x")} } container c { uses g { when "x = 1"; } }`, /that node itself/],
    ["two whens on each other", leaf("x", 'when "../y = 1";') + leaf("y", 'when "../x = 1";'), /each other/],
  ],
};
