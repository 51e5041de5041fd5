// RDF/XML beyond the W3C suite, and JSON-LD.

#include "absl/strings/str_cat.h"
#include "tests/rdf/read/reading.h"

namespace etesian::test {
namespace {

std::string Rdf(const std::string& doctype, const std::string& content) {
  return absl::StrCat(doctype, "<rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#' ",
                      "xmlns='e:'>\n<rdf:Description rdf:about='e:s'>\n", content,
                      "</rdf:Description></rdf:RDF>");
}

TEST(RdfXml, ExpandsInternalEntities) {
  EXPECT_TRUE(Holds(ReadText("a.rdf", Rdf("<!DOCTYPE r [<!ENTITY e 'e:'><!ENTITY o '&e;o'>]>",
                                          "<p rdf:resource='&o;'/><p>&o;<![CDATA[<]]></p>")),
                    R"(<e:s> <e:p> <e:o> . <e:s> <e:p> "e:o<" .)"));
}

TEST(RdfXml, ReadsNothingExternalAndBoundsExpansion) {
  std::string laughs = "<!DOCTYPE r [<!ENTITY e0 'ha ha ha ha ha ha'>";
  std::string chain = laughs;
  for (int i = 1; i <= 10; ++i) {
    absl::StrAppend(&laughs, "<!ENTITY e", i, " '", Repeat(absl::StrCat("&e", i - 1, ";"), 10),
                    "'>");
  }
  for (int i = 1; i <= 2000; ++i) absl::StrAppend(&chain, "<!ENTITY e", i, " '&e", i - 1, ";'>");
  const std::pair<std::string, std::string> cases[] = {
      {"<!DOCTYPE r [<!ENTITY e10 SYSTEM 'other.txt'>]>", "external ('other.txt')"},
      {"<!DOCTYPE r [<!ENTITY % p SYSTEM 'other.dtd'>%p;]>", "external ('other.dtd')"},
      {"<!DOCTYPE r SYSTEM 'other.dtd'>", "external DTD"},
      {"<!DOCTYPE r [<!ATTLIST p q CDATA '" + std::string(2000, 'x') + "'>]>", "default"},
      {"", "undefined entity"},
      {laughs + "]>", "amplification"},
      {chain + "]>", "more than 1000 entities"}};
  for (const auto& [doctype, cause] : cases) {
    EXPECT_TRUE(Fails(ReadText("a.rdf", Rdf(doctype, "<p>&e10;</p>")), "a.rdf:", cause));
  }
  EXPECT_TRUE(Fails(ReadText("a.rdf", Rdf("", Repeat("<p><T>", 5000))), "a.rdf:3:", "nested"));
}

TEST(RdfXml, MakesLiteralsCanonical) {
  const auto rows =
      ReadText("a.rdf", Rdf("",
                            "<p rdf:parseType='Literal' xmlns:u='u:' xmlns:n='n:'>"
                            "<a z='\"' n:y='1'  b=''><b/><c xmlns=''>&gt;</c></a><!--c--></p>"));
  ASSERT_TRUE(rows.ok()) << rows.status();
  EXPECT_EQ(rows->at(0)[2].text, R"(<a xmlns="e:" xmlns:n="n:" b="" z="&quot;" n:y="1">)"
                                 R"(<b></b><c xmlns="">&gt;</c></a><!--c-->)");
}

TEST(RdfXml, PlacesFaultsOrSkipsThem) {
  const std::pair<std::string, std::string> cases[] = {
      {"<p rdf:resource='e:a b'/>", "space"},
      {"<p rdf:resource='o'/>", "no base IRI"},
      {"<p xml:lang='en_GB'>a</p>", "language tag"},
      {"<p rdf:about='e:o'><T/></p>", "cannot have rdf:about"},
      {"<p xmlns=''/>", "no namespace"},
      {"words", "unexpected text"}};
  for (const auto& [bad, cause] : cases) {
    const std::string text = Rdf("", bad + "<p>good</p>");
    EXPECT_TRUE(Fails(ReadText("a.rdf", text), "a.rdf:3:", cause));
    SkippedStatements skipped;
    EXPECT_TRUE(
        Holds(ReadText("a.rdf", text, {.lenient = true}, &skipped), "<e:s> <e:p> \"good\" ."));
    EXPECT_EQ(skipped.count, 1);
  }
  EXPECT_TRUE(
      Fails(ReadText("a.rdf", Rdf("", "<p>"), {.lenient = true}), "a.rdf:3:", "mismatched"));
}

// The expected graphs are model-labelled from the JSON-LD 1.1 algorithms.
TEST(JsonLd, ConvertsEachFeature) {
  const std::pair<std::string, std::string> cases[] = {
      {R"({"@context": {"x": "http://e/", "q": "x:p", "id": "@id", "a": "@type", "no": null},
           "id": "x:s", "a": ["x:T", "U"], "q": [{"id": "#o"}, null, [["v"]]], "no": 1, "other": 2})",
       ":s a :T, :U ; :p <http://e/doc#o>, 'v' ."},
      {R"({"@context": {"@base": "d/", "@vocab": "#"}, "@id": "../s", "p": {"@id": ""}})",
       ":s <http://e/d/#p> <http://e/d/> ."},
      {R"({"@id": "s", "http://e/p": [1, 2.0, -0.25, 1e21, true, 9007199254740993,
           {"@value": 5, "@type": "http://www.w3.org/2001/XMLSchema#double"}, {"@value": null}]})",
       ":s :p 1, 2, -2.5E-1, 1.0E21, true, 9007199254740993, 5.0E0 ."},
      {R"({"@context": {"@vocab": "http://e/", "@language": "en", "n": {"@language": null},
           "i": {"@type": "@id"}, "v": {"@type": "@vocab"}, "t": {"@type": "T"}, "w": "http://e/W"},
           "@id": "s", "p": ["a", {"@value": "b"}], "n": "c", "i": "w", "v": "w", "t": ["d", 1]})",
       ":s :p 'a'@en, 'b' ; :n 'c' ; :i :w ; :v :W ; :t 'd'^^:T, '1'^^:T ."},
      {R"({"@context": {"@vocab": "http://e/", "l": {"@container": "@list"}}, "@id": "s",
           "l": [1, [2], []], "p": [{"@list": [{"q": 3}]}, {"@set": [4]}]})",
       ":s :l (1 (2) ()) ; :p ([ :q 3 ]), 4 ."},
      {R"({"@context": {"@vocab": "http://e/", "m": {"@container": "@language"},
           "i": {"@container": "@index"}, "j": {"@container": "@index", "@index": "k"},
           "d": {"@container": "@id"}, "t": {"@container": "@type"}}, "@id": "s",
           "m": {"de": ["a"], "@none": "b"}, "i": {"x": 1}, "j": {"x": {"@id": "o"}},
           "d": {"n": {"p": 2}}, "t": {"T": "u", "@none": "v"}})",
       ":s :m 'a'@de, 'b' ; :i 1 ; :j :o ; :d :n ; :t :u, :v . :o :k 'x' . :n :p 2 . :u a :T ."},
      {R"({"@context": {"@vocab": "http://e/"}, "@graph": [{"@id": "_:x", "p": 1}, "free",
           {"@id": "g", "q": 2, "@graph": {"@id": "_:x", "p": 3}}, {"@graph": [{"p": 4}]}]})",
       "_:x :p 1 . :g :q 2 . :g { _:x :p 3 } _:g { [] :p 4 }"},
      {R"({"@context": {"@vocab": "http://e/", "g": {"@container": "@graph"},
           "h": {"@container": ["@graph", "@id"]}}, "@id": "s", "g": {"p": 1}, "h": {"n": {"p": 2}}})",
       ":s :g _:g ; :h :n . _:g { [] :p 1 } :n { [] :p 2 }"},
      {R"({"@context": {"@vocab": "http://e/", "r": {"@reverse": "p", "@type": "@id"}, "n": "@nest"},
           "@id": "s", "r": "a", "@reverse": {"q": {"@id": "b"}, "r": "c"}, "n": {"p": 1},
           "@included": [{"@id": "i", "p": 2}]})",
       ":a :p :s . :b :q :s . :s :p :c, 1 . :i :p 2 ."},
      {R"({"@context": {"@vocab": "http://e/", "T": {"@context": {"p": "http://e/tp"}},
           "k": {"@context": {"p": "http://e/kp"}}}, "@id": "s", "@type": "T", "p": {"p": 1},
           "k": {"p": {"p": 2}}, "z": {"@context": null, "p": 3}})",
       ":s a :T ; :tp [ :p 1 ] ; :k [ :kp [ :kp 2 ] ] ; :z [] ."},
      {R"({"@context": [{"@protected": true, "p": "http://e/p"}, {"p": "http://e/p"},
           {"x": "http://e/x", "y": {"@id": "http://e/y", "@prefix": true}}],
           "@id": "s", "p": [{"@id": "x:a"}, {"@id": "y:a"}]})",
       ":s :p <x:a>, :ya ."},
      {R"({"@context": {"j": {"@id": "http://e/j", "@type": "@json"}}, "@id": "s",
           "j": {"b": [1.50, 1e-7, 1e30, 0.001, null], "a": "\u000a"}})",
       R"(:s :j '{"a":"\\n","b":[1.5,1e-7,1e+30,0.001,null]}'
               ^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#JSON> .)"},
  };
  for (const auto& [json, trig] : cases) {
    const auto rows = ReadText("a.jsonld", json, {.base_iri = "http://e/doc"});
    const auto expected = ReadText("a.trig", "PREFIX : <http://e/> " + trig);
    ASSERT_TRUE(rows.ok() && expected.ok()) << json << rows.status() << expected.status();
    EXPECT_TRUE(Isomorphic(*rows, *expected)) << json << "\n" << FormatRows(*rows);
  }
}

TEST(JsonLd, NamesThePlaceAndTheCause) {
  const struct {
    std::string text, place, cause;
  } cases[] = {
      {"{\n \"@context\": \"https://example.org/c\"}", "2:2",
       "remote context 'https://example.org/c'"},
      {R"({"@context": [{}, "c.jsonld"]})", "1:19", "remote context 'c.jsonld'"},
      {R"({"@context": {"@import": "c"}})", "1:15", "remote context 'c'"},
      {R"({"@context": {"e:p": {"@context": "c"}}, "e:p": 1})", "1:23", "remote context 'c'"},
      {R"({"@context": {"a": "b", "b": "a"}})", "1:15", "defined by itself"},
      {R"({"@context": {"a": "b"}})", "1:15", "no absolute IRI"},
      {R"({"@context": [{"@protected": true, "a": "e:a"}, {"a": "e:b"}]})", "1:50", "protected"},
      {R"({"@context": {"e:p": {"@container": "@bag"}}})", "1:23", "invalid '@container'"},
      {R"({"name": "plain JSON"})", "1:2", "no @context maps the key 'name'"},
      {R"({"e:p": 1, "e:p": 2})", "1:12", "repeated"},
      {R"({"@id": 5})", "1:2", "expected a string"},
      {R"({"@id": "s", "e:p": 1})", "1:14", "no base IRI"},
      {R"({"e:p": {"@value": "a", "@language": "en", "@type": "e:t"}})", "1:10", "beside @value"},
      {R"({"@reverse": {"e:p": 1}})", "1:15", "literal cannot be the subject"},
      {R"({"_:p": 1})", "1:2", "cannot be a predicate"},
      {R"({"e:p": 1e999})", "1:2", "range"},
      {"{\n\"e:p\": }", "2:8", "invalid JSON"},
      {"[{},]", "1:5", "a comma cannot follow"},
      {"// note\n{}", "1:1", "comments"},
      {"[NaN, 1]", "1:2", "unexpected 'NaN'"},
      {"{} {}", "1:4", "after the end"},
      {Repeat("[", 100'000), "1:257", "nested"},
  };
  for (const auto& [text, place, cause] : cases) {
    EXPECT_TRUE(Fails(ReadText("a.jsonld", text), absl::StrCat("a.jsonld:", place, ": "), cause));
  }
}

TEST(JsonLd, SkipsBadTermsLeniently) {
  SkippedStatements skipped;
  EXPECT_TRUE(Holds(ReadText("a.jsonld", R"({"@id": "e:s", "e:p": [{"@id": "e:a b"}, "good"]})",
                             {.lenient = true}, &skipped),
                    "<e:s> <e:p> \"good\" ."));
  EXPECT_EQ(skipped.count, 1);
}

}  // namespace
}  // namespace etesian::test
