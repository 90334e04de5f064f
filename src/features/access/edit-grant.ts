/** The rpc `edit-grant`. */
import { isDeepStrictEqual } from "node:util";
import { nacmIn } from "../../core/access/rules.js";
import type { Core } from "../../core/core.js";
import type { Principal } from "../../core/principal.js";
import { editAt, type Edit } from "../../data/edit.js";
import type { Operation } from "../../data/operation.js";
import { build, entriesAt, nodeAt, textAt, textsAt, type Plain } from "../../data/plain.js";
import { refusal } from "../../data/rpc-error.js";
import type { Branch } from "../../data/tree.js";
import type { Writes } from "../../fleet/management/writes.js";
import { selected } from "../../fleet/selection.js";
import { paced, type Work } from "../../support/work.js";
import type { ListNode } from "../../yang/schema.js";
import { GRANT, grantsIn, grantsOf, isUserIn, pathTo, selectorIn, USERS, type Grant } from "./grants.js";

type Request = ReturnType<typeof requestIn>;

function requestIn({ parameters }: Operation) {
  const [user, group, role, selectorText, revoke, password] = [
    "user-name",
    "group",
    "role",
    "selector",
    "revoke",
    "password",
  ].map((name) => textAt(parameters, name));
  const [leafList, holder] = [user === undefined ? "group" : "user-name", (user ?? group ?? "").trim()];
  const selector = selectorIn(parameters);
  return {
    isUser: user !== undefined,
    leafList,
    holder,
    role,
    selectorText,
    selector,
    revokes: revoke !== undefined,
    password,
  };
}

export async function editGrant(
  core: Core,
  writes: Writes,
  operation: Operation,
  principal: Principal,
): Promise<Plain> {
  const request = requestIn(operation);
  const warning = await paced(warningsAbout(request, core), principal.budget);
  const plan = () =>
    (request.revokes ? revoking : granting)(request, core.backend.running).map((revision) => ({
      mountPoint: [],
      revision,
    }));
  return { ...(await writes.run(operation, principal, plan)), warning };
}

/** Those who have the same role by the same selector share a grant. */
function granting(request: Request, running: Branch): Edit[] {
  const { isUser, leafList, holder, role, selector, selectorText, password } = request;
  if (role === undefined) throw refusal("invalid-value", "a grant needs a role: viewer or operator");
  const merging = (list: string, name: string, content: Plain) =>
    editAt(
      pathTo(running, list, name),
      "merge",
      build(nodeAt(running.schema, list) as ListNode, { name, ...content }),
    );

  const grants = grantsIn(nacmIn(running));
  const same = grants.find((grant) => grant.role === role && isDeepStrictEqual(grant.selector, selector));
  let name = `${role} ${selectorText ?? ""}`.trim();
  while (grants.some((grant) => grant.name === name)) name += "+";
  const edits = [
    ...(same ? [] : [merging(GRANT, name, { role, selector: selectorText })]),
    editAt(pathTo(running, `${GRANT}/${leafList}`, same?.name ?? name, holder), "merge", holder),
  ];
  if (password === undefined) return edits;
  if (!isUser) throw refusal("invalid-value", "a group has no password");
  if (entriesAt(running, USERS)?.get(holder))
    throw refusal("invalid-value", `the user "${holder}" exists already`);
  return [...edits, merging(USERS, holder, { password: `$0$${password}` })];
}

function revoking(request: Request, running: Branch): Edit[] {
  const { isUser, leafList, holder } = request;
  const grants = grantsIn(nacmIn(running)).filter((grant) => isRevoked(grant, request));
  if (grants.length === 0)
    throw refusal("invalid-value", `no such grant names the ${isUser ? "user" : "group"} "${holder}"`);
  return grants.flatMap(({ name, users, groups }) => {
    if (users.length + groups.length === 1) return editAt(pathTo(running, GRANT, name), "delete");
    // A name may be stored with white space around it.
    return textsAt(entriesAt(running, GRANT)?.get(name), leafList)
      .filter((each) => each.trim() === holder)
      .map((each) => editAt(pathTo(running, `${GRANT}/${leafList}`, name, each), "delete"));
  });
}

function isRevoked(grant: Grant, { isUser, holder, role, selector, selectorText }: Request): boolean {
  return (
    (isUser ? grant.users : grant.groups).includes(holder) &&
    grant.role === (role ?? grant.role) &&
    (selectorText === undefined || isDeepStrictEqual(grant.selector, selector))
  );
}

function* warningsAbout(request: Request, { backend: { running }, access }: Core): Work<string[]> {
  const { isUser, holder, selector, selectorText, revokes, password } = request;
  const nacm = nacmIn(running);
  const warnings: string[] = [];
  if (textAt(nacm, "enable-nacm") === "false")
    warnings.push("access control is off (enable-nacm is false), so every user may do everything");
  else if (isUser && !access.rightsOf({ username: holder, sessionId: 0 }))
    warnings.push(`"${holder}" is the recovery user, who may always do everything`);

  if (revokes) {
    const held = isUser
      ? grantsOf(nacm, { username: holder })
      : grantsIn(nacm).filter(({ groups }) => groups.includes(holder));
    const readsAll = textAt(nacm, "read-default") === "permit" && (!isUser || isUserIn(running, holder));
    if (readsAll && held.every((grant) => isRevoked(grant, request)))
      warnings.push(
        `"${holder}" has no grant left, and without one a user may read every device; delete the user, or set read-default in /nacm to deny`,
      );
    return warnings;
  }
  if (isUser && password === undefined && !isUserIn(running, holder))
    warnings.push(`there is no user "${holder}" yet`);
  if (!isUser && !entriesAt(nacm, "groups/group")?.get(holder))
    warnings.push(`there is no group "${holder}" in /nacm yet`);
  if (selector.length > 0 && (yield* selected(selector, running)).length === 0)
    warnings.push(`the selector "${selectorText}" selects no device yet`);
  return warnings;
}
