// N-Triples, N-Quads, Turtle and TriG, beyond the W3C suites.

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "tests/rdf/read/reading.h"

namespace etesian::test {
namespace {

using std::string_literals::operator""s;

constexpr char kPrefix[] = "@prefix : <e:> . ";

TEST(Turtle, DecodesTermsExactly) {
  const auto typed = [](std::string_view text, const char* type) {
    return Term(TermView::Typed(text, std::string(vocabulary::kXsd) + type));
  };
  const auto string = [](std::string_view text) { return Term(TermView::String(text)); };
  const auto iri = [](std::string_view text) { return Term(TermView::Iri(text)); };
  const std::pair<std::string, Term> cases[] = {
      {"1.", typed("1", "integer")},
      {"007 .", typed("007", "integer")},
      {"+7.", typed("+7", "integer")},
      {"1.50.", typed("1.50", "decimal")},
      {"1.E0.", typed("1.E0", "double")},
      {"true.", typed("true", "boolean")},
      {"'a' ^^ <http://www.w3.org/2001/XMLSchema#string>.", string("a")},
      {"'a' #\n @en-GB.", Term(TermView::Tagged("a", "en-GB"))},
      {R"("""a"\n""b\"""".)", string("a\"\n\"\"b\"")},
      {"'''a\r\nb'''.", string("a\r\nb")},
      {R"("D:\\new\\u0041\u0041\\".)", string(R"(D:\new\u0041A\)")},
      {R"("\U0001D11E _:b1 # .".)", string("\U0001D11E _:b1 # .")},
      {"'a\0b'. #\0 ."s, string("a\0b"s)},
      {R"(:Acme\..)", iri("e:Acme.")},
      {R"(:f\(x\)%2F:v1.2.)", iri("e:f(x)%2F:v1.2")},
      {":.", iri("e:")},
      {"true:x.", iri("t:x")},
      {"fault:1.", iri("f:1")},
      {"<../up/./x>.", iri("http://e/up/x")},
      {"<leaf/a:b>.", iri("http://e/dir/leaf/a:b")},
      {"<urn:a/../b>.", iri("urn:a/../b")},
      {R"(<e:\u007B>.)", iri("e:{")},
  };
  for (const auto& [text, term] : cases) {
    const auto rows =
        ReadText("a.ttl", kPrefix + "PREFIX true: <t:> PREFIX fault: <f:> :s :p "s + text,
                 {.base_iri = "http://e/dir/page"});
    ASSERT_TRUE(rows.ok()) << text << rows.status();
    EXPECT_EQ(FormatRows(*rows), FormatRows({{iri("e:s"), iri("e:p"), term, Term()}})) << text;
  }
}

TEST(Turtle, KeepsBlankNodesApart) {
  for (const char* labels : {"_:B1 :p 1 . _:b1 :p 2 .", "_:b1 :p 2 . _:B1 :p 1 ."}) {
    EXPECT_TRUE(Holds(
        ReadText("a.ttl", absl::StrCat(kPrefix, labels, "[] :q _:b1, _:wb1, _:g1b1, _:base.")),
        R"(_:x <e:p> "1"^^<http://www.w3.org/2001/XMLSchema#integer> .
           _:y <e:p> "2"^^<http://www.w3.org/2001/XMLSchema#integer> .
           _:z <e:q> _:y . _:z <e:q> _:u . _:z <e:q> _:v . _:z <e:q> _:w .)"));
  }
  std::string many;
  for (int i = 0; i < 1000; ++i) absl::StrAppend(&many, "_:n", i, " <e:p> _:o .\n");
  EXPECT_TRUE(Holds(ReadText("a.ttl", Repeat("[] <e:p> _:b1 .", 1000)), many));
}

TEST(Turtle, TakesNoSubjectForAKeyword) {
  EXPECT_TRUE(Holds(
      ReadText("a.trig", "<base> <p> <o> . <GRAPH> { <Prefix> <p> <o> } _:base <p> <o>.",
               {.base_iri = "e:/"}),
      "<e:/base> <e:/p> <e:/o> . <e:/Prefix> <e:/p> <e:/o> <e:/GRAPH> . _:a <e:/p> <e:/o> ."));
}

TEST(Turtle, BoundsNesting) {
  const auto nested = [](size_t depth) {
    return ReadText("a.ttl", "[] a " + Repeat("[a ", depth) + "1" + Repeat("]", depth) + ".");
  };
  EXPECT_EQ(nested(1000)->size(), 1001);
  EXPECT_TRUE(Fails(nested(200'000), "a.ttl:1:3006:", "nested more than 1000"));
  for (const char* name : {"a.ttl", "a.nt"}) {
    EXPECT_TRUE(Fails(ReadText(name, Repeat("(", 200'000)), name, ""));
    EXPECT_TRUE(Fails(ReadText(name, "<e:s> <e:p> " + Repeat("(", 200'000)), name, ""));
  }
}

TEST(LineFormats, ReadTightAndLooseSpacing) {
  const Term s(TermView::Iri("e:s"));
  const Term g(TermView::Blank("g"));
  const Term o(TermView::Tagged("o", "en"));
  const auto rows = ReadText("a.nq",
                             "<e:s><e:s>\"o\"@en _:g.\n\t<e:s> <e:s> \"o\" @en . # c\n"
                             "<e:s> <e:s> _:g.<e:s> <e:s> _:g _:g.");
  ASSERT_TRUE(rows.ok()) << rows.status();
  EXPECT_EQ(*rows, (Rows{{s, s, o, g}, {s, s, o, Term()}, {s, s, g, Term()}, {s, s, g, g}}));
}

TEST(Errors, NameThePlaceAndTheCause) {
  const struct {
    std::string name, text, place, cause;
  } cases[] = {
      {"a.ttl", "\n<e:é> <e:p> ex:o .", "2:13", "the prefix 'ex:' is not declared"},
      {"a.ttl", "<e:s> <e:p> '''\n\n''',\n 'x'^^p:t .", "4:7", "the prefix 'p:' is not declared"},
      {"a.ttl", "<e:s> <e:p> [ <e:p> no:o ; <e:p> 1 ] .", "1:21", "not declared"},
      {"a.ttl", "<e:s> <e:p> <o> .", "1:13", "no base IRI"},
      {"a.ttl", "@prefix x: <o> .", "1:12", "no base IRI"},
      {"a.ttl", "\r\r\n<e:s> <e:p> 'a\\uD800' .", "3:15", "surrogate"},
      {"a.ttl", "<e:s> <e:p> '\\U00110000' .", "1:14", "beyond"},
      {"a.ttl", "<e:s> <e:p> 1\n<e:s> <e:p> 2 .", "2:1", "expected '.', ';' or ','"},
      {"a.ttl", "<e:s> <e:p> 1", "1:13", "does not end in '.'"},
      {"a.ttl", "<e:s> 'p' 1 .", "1:7", "expected a predicate"},
      {"a.ttl", "<e:s> <e:p> .", "1:13", "expected an object"},
      {"a.ttl", "[] .", "1:4", "expected a predicate"},
      {"a.ttl", "<e:s> <e:p> word .", "1:13", "unexpected word 'word'"},
      {"a.ttl", "<e:s> <e:p> '''a\nb .", "1:13", "never closed"},
      {"a.ttl", "<e:s> <e:p> 'a'@en- .", "1:16", "language tag"},
      {"a.nt", "<< <e:s> <e:p> <e:o> >> <e:p> <e:o> .", "1:1", "RDF-star"},
      {"a.ttl", "<<( <e:s> <e:p> 1 )>> <e:p> 2 .", "1:1", "can only be an object"},
      {"a.ttl", "<e:g> { <e:s> <e:p> 1 }", "1:7", "TriG"},
      {"a.ttl", "[ == <e:s> ; <e:p> 1 ] .", "1:3", "unexpected character"},
      {"a.trig", "<e:g> { <e:s> <e:p> 1 .", "1:24", "no closing '}'"},
      {"a.trig", "no:g { }", "1:1", "not declared"},
      {"a.nt", "\n\n<e:s> <e:p> <e:a b> .", "3:17", "space"},
      {"a.nt", "<e:s> <e:p> \"\\uDC00\" .", "1:14", "surrogate"},
      {"a.nt", "<e:s> <e:p> <o> .", "1:13", "absolute"},
      {"a.nt", "<e:s> <e:p> :o .", "1:13", "as the object"},
      {"a.nt", "<e:s> a <e:o> .", "1:7", "as the predicate"},
      {"a.nt", "() <e:p> <e:o> .", "1:1", "as the subject"},
      {"a.nt", "<e:s> <e:p> <e:o> <e:g> .", "1:19", "N-Quads"},
      {"a.nt", "<e:s> <e:p> <e:o>\n.", "1:18", "expected '.'"},
      {"a.nt", "<e:s> <e:p> <e:o> .\0x"s, "1:20", "unexpected character"},
      {"a.nq", "<e:s> <e:p> \"a\"@en--x .", "1:16", "language tag"},
  };
  for (const auto& [name, text, place, cause] : cases) {
    EXPECT_TRUE(Fails(ReadText(name, text), absl::StrCat(name, ":", place, ": "), cause)) << text;
  }
}

TEST(Lenient, LosesNoGoodStatement) {
  const std::string bad_lines[] = {"<e:x> <e:p> <e:a\\nb> .", "<e:x> <e:p> <e:a b> .",
                                   "<e:x> <e:p> \"open .",    "<e:x> <e:p> <e:open",
                                   "<e:x> <e:p> <e:o>",       "<e:x> <e:p>",
                                   "<e:x> <e:p> <e:o> ;",     "<e:x> <e:p> no:o .",
                                   "<e:x> <e:p> \"\xE9\" .",  "<e:x> <e:p> \"\"\"open .",
                                   "<e:x> <e:p> \"a\"b\" .",  "<e:x> <e:p> <e:o> <e:o> <e:o> .",
                                   "<e:x> <e:p> [ <e:p> 1 .", "some words",
                                   "<e:x> <e:p> \"\\x\"@en ."};
  for (const char* name : {"a.nt", "a.nq", "a.ttl", "a.trig"}) {
    for (const std::string& bad : bad_lines) {
      const std::string before = "<e:s> <e:p> \"1\" .\n";
      const std::string after = "\n<e:s> <e:p> \"2\" .\n<e:s> <e:p> \"3\" .";
      SkippedStatements skipped;
      const auto rows =
          ReadText(name, absl::StrCat(before, bad, after), {.lenient = true}, &skipped);
      EXPECT_TRUE(Holds(rows, before + after)) << name << ": " << bad;
      EXPECT_EQ(skipped.count, 1) << name << ": " << bad;
    }
  }
}

TEST(Lenient, FollowsTheStructureOfTurtle) {
  const struct {
    std::string text, kept;
    uint64_t skipped;
  } cases[] = {
      {":s :p :a, <b c>, no:d ;\n  :q :e .", "<e:s> <e:p> <e:a> . <e:s> <e:q> <e:e> .", 2},
      {":x :p :a ;\n  :q ;\n  :r :b .\n:s :p :o .", "<e:s> <e:p> <e:o> .", 1},
      {":x :p :a\n:x :p :b\n:s :p :o ;\n:q :o .", "<e:s> <e:p> <e:o> . <e:s> <e:q> <e:o> .", 2},
      {":x :p :a\nPREFIX n: <n:>\nn:s :p :o .", "<n:s> <e:p> <e:o> .", 1},
      {":g {\n  :x :p\n  :s :p :o\n}", "<e:s> <e:p> <e:o> <e:g> .", 1},
      {":x :p\n:g { :s :p :o }", "<e:s> <e:p> <e:o> <e:g> .", 1},
      {"no:g { :x :p :a . :x :p :b }\n:s :p :o .", "<e:s> <e:p> <e:o> .", 3},
      {":g { :x :p {:a} .\n:s :p :o }", "<e:s> <e:p> <e:o> <e:g> .", 3},
  };
  for (const auto& [text, kept, count] : cases) {
    SkippedStatements skipped;
    EXPECT_TRUE(
        Holds(ReadText("a.trig", kPrefix + "\n"s + text, {.lenient = true}, &skipped), kept))
        << text;
    EXPECT_EQ(skipped.count, count) << text;
  }
}

TEST(LargeInput, KeepsLineNumbersAcrossParts) {
  constexpr size_t kLines = 5000;
  for (const char* line_end : {"\n", "\r\n", "\r"}) {
    const std::string line = "<e:s> <e:p> \"" + std::string(1007, 'x') + "\" ." + line_end;
    for (const char* name : {"a.nt", "a.ttl"}) {
      SkippedStatements skipped;
      const auto rows =
          ReadText(name, Repeat(line, kLines) + "<e:s> ?", {.lenient = true}, &skipped);
      EXPECT_EQ(rows->size(), kLines);
      EXPECT_TRUE(skipped.examples.at(0).starts_with(name + ":5001:7: "s)) << skipped.examples[0];
    }
    const auto input = Input::FromText("a.nt", Repeat(line, kLines), {});
    size_t parts = 0;
    for (auto part = input->Next(); *part != nullptr; part = input->Next(), ++parts) {
      EXPECT_EQ((*part)->document(), 0);
    }
    EXPECT_GT(parts, 1);
  }
}

TEST(LargeInput, ReadsAStatementLongerThanAPart) {
  const std::string lines = Repeat("a . \"b\" # c\n", 500'000);
  const std::string escaped = absl::StrReplaceAll(lines, {{"\n", "\\n"}, {"\"", "\\\""}});
  EXPECT_TRUE(ReadText("a.ttl", "<e:s> <e:p> '''" + lines + "''' .")->at(0)[2].text == lines);
  EXPECT_TRUE(ReadText("a.nt", "<e:s> <e:p> \"" + escaped + "\" .")->at(0)[2].text == lines);
}

}  // namespace
}  // namespace etesian::test
