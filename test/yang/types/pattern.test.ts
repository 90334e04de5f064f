import { assert } from "chai";
import fc from "fast-check";
import { compile } from "xspattern";
import { Pattern, PatternError, UnsupportedPatternError } from "../../../src/yang/types/pattern.js";

function table(rows) {
  for (const [source, matching, others] of rows) {
    it(source || "the empty pattern", () => {
      const pattern = new Pattern(source);
      for (const text of matching) assert.isTrue(pattern.matches(text), text.slice(0, 40));
      for (const text of others) assert.isFalse(pattern.matches(text), text.slice(0, 40));
    });
  }
}

describe("patterns", () => {
  describe("XSD 1.0 Appendix F", () =>
    table([
      ["", [""], ["a"]],
      ["a|", ["a", ""], ["aa", "a\n"]],
      ["^[A-F]{2}$", ["^AB$"], ["AB"]],
      [".", ["😀", "\u2028"], ["\n", "\r", ""]],
      ["[a-z-[aeiou-[e]]]+", ["xyz", "e"], ["xaz", "x]"]],
      ["[^a-c-[x]]", ["d"], ["a", "x"]],
      ["[+--[+]]", ["-"], ["+"]],
      ["\\p{Lu}\\P{Lu}", ["Él", "Ж1"], ["él", "AB"]],
      ["\\p{IsBasicLatin}+", ["aaa"], ["aé"]],
      ["\\p{IsLatin-1Supplement}\\p{IsGreek}\\P{IsGothic}", ["éαa"], ["aαa", "éα𐌰"]],
      ["\\d{4}", ["০১২৩", "2026"], ["202", "½026"]],
      ["\\w", ["ä", "$"], ["-", " "]],
      ["\\s", [" ", "\t"], ["\u00A0", "\f"]],
      ["\\i\\c*", ["_a-1.", "é:"], ["1a", "a b"]],
      ["[😀-😂]{2}", ["😁😀"], ["😁", "😃😀"]],
    ]));

  describe("spellings from PCRE", () =>
    table([
      ["\\/\\$\\_\\ \\:", ["/$_ :"], ["\\/$_ :"]],
      ["[a-c-_]", ["-", "_", "b"], ["d", "0"]],
      ["[\\d-.][a-\\d]", ["--", ".a", "11"], ["a1", "1b"]],
      ["[[a]", ["[", "a"], ["]"]],
      ["a{b}", ["a{b}"], ["a"]],
      ["(?:ab)+?c", ["ababc"], ["c"]],
      ["[\\x41-\\x{43}]", ["B"], ["x"]],
      ["\\w+:.*", ["boot_flash:a"], ["boot-flash:a"]],
      ["\\W", ["-"], ["_"]],
      ["\\pL\\PL\\p{Greek}", ["é1α"], ["11α", "é1a"]],
      ["(?i)a[b-d][^e]", ["ACx", "abX"], ["abE", "aex"]],
      ["(a(?i)b)c(?i:d(?-i)e)f", ["aBcDef"], ["Abcdef", "abCdef", "abcdEf", "abcdeF"]],
      ["(?s).", ["\n"], [""]],
      ["\\A(?<x>a)(?#why)\\h\\z", ["a\t"], ["a\n"]],
      ["[[:xdigit:]_]+", ["aF_9"], ["g", ":"]],
    ]));

  describe("large counts, and what makes other engines backtrack", () =>
    table([
      [".{1,10000}", ["a", "é".repeat(10_000)], ["", "a".repeat(10_001)]],
      ["a{2,4294967295}", ["aa", "a".repeat(50_000)], ["a"]],
      ["(a?){1000000000}b", ["b", "aaab"], ["aaa"]],
      ["((a*){1000}){1000}b", ["aab"], ["a".repeat(100)]],
      ["(a+)+b", ["aab"], ["a".repeat(100_000)]],
      ["([a-z]{1,63}\\.?){1,127}", ["a".repeat(200)], ["a.".repeat(128)]],
    ]));

  it("stays right when it has more states than it keeps", () => {
    const pattern = new Pattern("[ab]*a[ab]{14}");
    const text = fc.string({ unit: fc.constantFrom("a", "b"), minLength: 2000, maxLength: 2000 });
    fc.assert(
      fc.property(text, (text) => pattern.matches(text) === (text.at(-15) === "a")),
      { seed: 1, numRuns: 15 },
    );
  });

  const faults = [
    ["(a", 'expected ")"'],
    ["a)", "closes no group"],
    ["[a", 'expected "]"'],
    ["a]", "closes no character class"],
    ["[]", "empty"],
    ["[z-a]", "z-a runs backwards"],
    ["[a-[b]c]", "after a subtraction"],
    ["a**", "nothing to repeat"],
    ["a{2,1}", "wrong order"],
    ["a\\", "ends too early"],
    ["\\y", "no escape \\y"],
    ["(?~a)", '"(?"'],
    ["(?=a)(", 'expected ")"'],
    ["\\p{IsElvish}", "IsElvish"],
    ["(".repeat(100_000), "too deeply"],
    ["[a-".repeat(100_000), "too deeply"],
  ];
  for (const [source, message] of faults) {
    it(`refuses ${source.slice(0, 20)}`, () =>
      assert.throws(() => new Pattern(source), PatternError, message));
  }

  for (const source of ["(a)\\1", "(?=a).", "(?<!a)b", "\\ba", "a++", "(?>a)", "(?x)a b", "\\Q(\\E"]) {
    it(`knows ${source} as PCRE that it cannot match`, () =>
      assert.throws(() => new Pattern(source), UnsupportedPatternError));
  }

  it("agrees with xspattern", () => {
    const atom = fc.constantFrom(
      ..."a b 1 . ^ $ \\d \\w \\S \\i \\C [ab] [^a] [\\w-[b]] \\p{Ll} \\-".split(" "),
    );
    const quantifier = fc.constantFrom("", "", "?", "*", "+", "{0}", "{2}", "{0,2}", "{1,3}", "{2,}");
    const expression = (depth) => {
      const body =
        depth === 0
          ? atom
          : fc.oneof(
              atom,
              expression(depth - 1).map((inner) => `(${inner})`),
            );
      const branch = fc.array(fc.tuple(body, quantifier), { maxLength: 3 }).map((all) => all.flat().join(""));
      return fc.array(branch, { minLength: 1, maxLength: 2 }).map((branches) => branches.join("|"));
    };
    const text = fc.string({ unit: fc.constantFrom(..."aaabb1- ^é😀\n"), maxLength: 6 });
    fc.assert(
      fc.property(expression(2), fc.array(text, { minLength: 20, maxLength: 20 }), (source, texts) => {
        const [pattern, oracle] = [new Pattern(source), compile(source)];
        for (const text of texts) assert.equal(pattern.matches(text), oracle(text), text);
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  it("answers any input with a result or a PatternError", () => {
    const unit = fc.constantFrom(
      ..."()[]{}|\\^-?*+.,:019apPxL\uD800",
      "😀",
      "\\p{",
      "\\x{",
      "[:",
      "(?",
      "(?i)",
      "\\Q",
    );
    fc.assert(
      fc.property(fc.string({ unit }), (source) => {
        try {
          assert.isBoolean(new Pattern(source).matches(source));
        } catch (error) {
          assert.instanceOf(error, PatternError);
        }
      }),
      { seed: 1, numRuns: 5000 },
    );
  });
});
