/** What an export leaves out, and the replace that puts it back therefore keeps. */
import { BranchDraft } from "../../data/draft.js";
import { hasSecretKey, isMasked } from "../../data/secrets.js";
import { Branch } from "../../data/tree.js";
import { hasOtherCase } from "../../data/underlay.js";
import { memoized } from "../../support/maps.js";
import type { Work } from "../../support/work.js";
import type { DataNode } from "../../yang/schema.js";
import { resolveType } from "../../yang/types/parse.js";

/** Vendors seldom mark their secrets, so the usual names count too. */
const SECRET_NAME =
  /(^|-)(password|passwd|pwd|passphrase|secret|psk|cipher|ascii-text|hexadecimal|community-string|key-?string|(private|shared|auth|authentication|privacy|encryption|secret)-key)(-(hashed|hash|value|string|text|data|clear|encrypted))?$/i;

const mayBeSecret = memoized((node: DataNode): boolean => {
  if (isMasked(node) || hasSecretKey(node)) return true;
  if (!("type" in node) || (node.kind === "leaf" && node.isKey) || !SECRET_NAME.test(node.name)) return false;
  return resolveType(node.type).members.some(({ type }) => type.base === "string" || type.base === "binary");
});

const leadsToSecret = memoized(
  (node: DataNode): boolean =>
    mayBeSecret(node) || ("dataChildren" in node && node.dataChildren.some((child) => leadsToSecret(child))),
);

export function* withoutSecrets(branch: Branch): Work<Branch> {
  const draft = new BranchDraft(branch);
  for (const [node, key, instance] of branch.instances()) {
    if (mayBeSecret(node)) draft.delete(node, key);
    else if (instance instanceof Branch && leadsToSecret(node))
      draft.set(node, key, yield* withoutSecrets(instance));
    yield;
  }
  return draft.done();
}

/** `next` with the secrets of `former` that it does not mention, in the entries that it still has. */
export function* withSecretsOf(former: Branch, next: Branch): Work<Branch> {
  const draft = new BranchDraft(next);
  for (const [node, key, instance] of former.instances()) {
    if (!leadsToSecret(node) || hasOtherCase(next, node)) continue;
    const counterpart =
      next.instance(node, key) ??
      (node.kind === "container" && !node.presence ? new Branch(node) : undefined);
    if (mayBeSecret(node)) {
      if (next.get(node) === undefined) draft.set(node, key, instance);
    } else if (instance instanceof Branch && counterpart instanceof Branch)
      draft.set(node, key, yield* withSecretsOf(instance, counterpart));
    yield;
  }
  return draft.done();
}
