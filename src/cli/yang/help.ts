export const USAGE = `Usage: trunkline yang [options] MODULE... [DATA...]
       trunkline yang

Checks and converts YANG modules (.yang, .yin) and data (.xml, .json), with the options and exit codes of
yanglint. Without arguments it reads commands; "help" lists them. A folder or an adapter stands for its
modules.

Modules:
  -p, --path=DIR                also look in and below DIR for imports; repeatable
  -D, --disable-searchdir       do not look in the working directory; twice: look nowhere
  -F, --features=MODULE:[F,...] enable only the features named, or "*"; repeatable (default: all)
  -i, --make-implemented        implement the imports that a must or when names; twice: all imports
  -y, --yang-library            implement ietf-yang-library
  -Y, --yang-library-file=FILE  load the modules and features that this library lists; -F is ignored
  -x, --ext-data=FILE           the schema-mounts and library for data below mount points

Data:
  -t, --type=TYPE               data (default), config: a whole datastore, with or without state
                                get, getconfig, edit: a part of one; constraints are not checked
                                rpc, reply, notif: an operation, its output, or a notification
                                nc-rpc, nc-reply, nc-notif: the same in a NETCONF envelope
  -O, --operational=FILE        the datastore that an operation or notification refers to
  -R, --reply-rpc=FILE          the <rpc> that an nc-reply answers
  -m, --merge                   merge the files into one datastore
  -e, --present                 demand nothing of modules that have no data
  -n, --not-strict              skip unknown data

Output:
  -f, --format=FORMAT           modules: tree, yang, yin, feature-param; data: xml, json
  -o, --output=FILE             write to FILE
  -d, --default=MODE            all, all-tagged, implicit-tagged or trim; tags need ietf-netconf-with-defaults
  -l, --list                    list the modules (I implemented, i imported); with -y -f, as library data
  -s, --submodule=NAME          print this submodule
  -P, --schema-node=PATH        print the tree of /MODULE:NODE/... only
  -q, --single-node             with -P: leave out its descendants
  -L, --tree-line-length=N      wrap a tree's lines at N characters
  -Q, --quiet                   hide warnings; twice: errors too
  -V, --verbose                 tell where each module came from
  -v, --version
  -h, --help

Examples:
  trunkline yang -p models -f tree models/ietf-interfaces.yang
  trunkline yang -t config -f json models/*.yang running.xml`;

/** The options mean what they do on the command line. */
export const SHELL_HELP = {
  add: { usage: "[-i] [-D] [-F MODULE:[FEATURE,...]] FILE...", summary: "load modules from files" },
  load: {
    usage: "[-i] [-F MODULE:[FEATURE,...]] NAME[@REVISION]...",
    summary: "load modules from the search path",
  },
  print: {
    usage: "[-f tree|yang|yin] [-P PATH [-q]] [-L LENGTH] [-o FILE] NAME[@REVISION]...",
    summary: "print modules or submodules",
  },
  data: {
    usage:
      "[-emn] [-t TYPE] [-O FILE] [-R FILE] [-F xml|json] [-f xml|json [-d MODE] | -x XPATH] [-o FILE] FILE...",
    summary: "check data files; -F is their format, -f converts them, -x selects nodes",
  },
  list: { usage: "[-f xml|json]", summary: "list the loaded modules" },
  feature: {
    usage: "[-f] (-a | NAME...)",
    summary: "show features and their state, or with -f as -F options",
  },
  searchpath: { usage: "[--clear] [DIR...]", summary: "show, extend or clear the search path" },
  clear: { usage: "[-i] [-y]", summary: "forget all modules and the search path" },
  verb: { usage: "[error|warning|verbose|debug]", summary: "show or set how much is told" },
  help: { usage: "[COMMAND]", summary: 'explain the commands; also "?"' },
  quit: { usage: "", summary: 'leave; also "exit"' },
};
