// The writers, and the readers of results.

#include <random>

#include "rdf/read/result_reader.h"
#include "rdf/triple_term.h"
#include "rdf/write/result_writer.h"
#include "tests/rdf/read/reading.h"

namespace etesian::test {
namespace {

using Variables = std::vector<std::string>;

Term Iri(std::string_view text) { return Term(TermView::Iri(text)); }
Term Blank(std::string_view text) { return Term(TermView::Blank(text)); }
Term String(std::string_view text) { return Term(TermView::String(text)); }

// Writes in blocks of two rows, each of which is gone before the next.
absl::StatusOr<std::string> Write(const std::unique_ptr<ResultWriter>& writer, const Rows& rows) {
  std::string out;
  for (size_t first = 0; first < rows.size(); first += 2) {
    RowBlock block{std::min<size_t>(2, rows.size() - first)};
    block.columns.resize(rows[0].size());
    for (size_t i = 0; i < block.rows * block.columns.size(); ++i) {
      TermColumn& column = block.columns[i / block.rows];
      column.terms.push_back(
          column.arena.Copy(rows[first + i % block.rows][i / block.rows].view()));
    }
    if (absl::Status status = writer->Write(block, &out); !status.ok()) return status;
  }
  writer->Finish(&out);
  return out;
}

class RandomTerms {
 public:
  size_t Below(size_t limit) { return random_() % limit; }

  Term Node() {
    return Below(2) == 0
               ? Blank(Pick({"b1", "B1", "1", "n1", "a.b", "a_2Eb", "é"}))
               : Iri("e:" + Pick({"a", "b?c=d&e", "é", "{\"|^`\\}", Repeat("x", 20) + "|"}));
  }

  Term Any() {
    if (Below(3) == 0) return Node();
    if (Below(5) == 0) {
      const Term subject = Node();
      return MakeTripleTerm({subject.view(), TermView::Iri("e:p"), Any().view()});
    }
    if (Below(2) == 0) {
      return Term(TermView::Typed(
          Pick({"1", "+01", "1.", ".5", "1.0", "1e0", "1.e-3", ".e1", "1e", "-", "true", "TRUE",
                ""}),
          std::string(vocabulary::kXsd) + Pick({"integer", "decimal", "double", "boolean"})));
    }
    std::string text;
    for (size_t i = Below(5); i > 0; --i) {
      text += std::string(Below(20), 'x') + Pick({"\"", "\\", "\n", "\r", "\t", ",", "<", "&",
                                                  "]]>", " ", "\uFFFD", "\U0001F332"});
    }
    if (Below(50) == 0) text += std::string(10'000, 'y');
    return Term(TermView::Tagged(text, Pick({"", "en", "sr-Latn", "ar--rtl"})));
  }

  std::string Pick(const std::vector<std::string>& choices) {
    return choices[Below(choices.size())];
  }

 private:
  std::mt19937 random_{1};
};

TEST(SolutionWriter, WritesEachFormatAsSpecified) {
  const Rows rows = {{Iri("e:a&b"), Term(TermView::Tagged("x,\"y\"\n", "en"))},
                     {Term(), Term(TermView::Typed("01", vocabulary::kXsdInteger))},
                     {Blank("b"), Term()}};
  const auto write = [&](ResultFormat format) {
    return *Write(ResultWriter::ForSolutions(format, Variables{"s", "o"}), rows);
  };
  EXPECT_EQ(write(ResultFormat::kCsv), "s,o\r\ne:a&b,\"x,\"\"y\"\"\n\"\r\n,01\r\n_:b,\r\n");
  EXPECT_EQ(write(ResultFormat::kTsv), "?s\t?o\n<e:a&b>\t\"x,\\\"y\\\"\\n\"@en\n\t01\n_:b\t\n");
  EXPECT_EQ(write(ResultFormat::kJson), R"({"head":{"vars":["s","o"]},"results":{"bindings":[
{"s":{"type":"uri","value":"e:a&b"},"o":{"type":"literal","value":"x,\"y\"\n","xml:lang":"en"}},
{"o":{"type":"literal","value":"01","datatype":"http://www.w3.org/2001/XMLSchema#integer"}},
{"s":{"type":"bnode","value":"b"}}
]}}
)");
  EXPECT_EQ(write(ResultFormat::kXml), R"(<?xml version="1.0" encoding="UTF-8"?>
<sparql xmlns="http://www.w3.org/2005/sparql-results#">
<head><variable name="s"/><variable name="o"/></head>
<results>
<result><binding name="s"><uri>e:a&amp;b</uri></binding><binding name="o"><literal xml:lang="en">x,"y"
</literal></binding></result>
<result><binding name="o"><literal datatype="http://www.w3.org/2001/XMLSchema#integer">01</literal></binding></result>
<result><binding name="s"><bnode>b</bnode></binding></result>
</results>
</sparql>
)");
}

TEST(SolutionWriter, RoundTrips) {
  RandomTerms random;
  for (int round = 0; round < 100; ++round) {
    Variables variables = {"a", "é", "_1"};
    variables.resize(random.Below(4));
    Rows rows(random.Below(6), std::vector<Term>(variables.size()));
    for (auto& row : rows) {
      for (Term& term : row) term = random.Below(4) == 0 ? Term() : random.Any();
    }
    for (const ResultFormat format :
         {ResultFormat::kJson, ResultFormat::kXml, ResultFormat::kTsv}) {
      const std::string text = *Write(ResultWriter::ForSolutions(format, variables), rows);
      const auto read = ReadResults(format, text);
      ASSERT_TRUE(read.ok()) << read.status() << "\n" << text;
      EXPECT_EQ(read->variables, variables);
      EXPECT_TRUE(Isomorphic(read->rows, rows)) << text;
      EXPECT_EQ(ReadResults(format, *Write(ResultWriter::ForBoolean(format), rows))->boolean,
                !rows.empty());
    }
  }
}

TEST(SolutionWriter, OnlyXmlRefusesCharacters) {
  for (const std::string& text : Variables{{'a', '\0'}, "\x1F", Repeat("x", 40) + "\uFFFF"}) {
    const Rows rows = {{String(text)}};
    const auto write = [&](ResultFormat format) {
      return Write(ResultWriter::ForSolutions(format, Variables{"a"}), rows);
    };
    EXPECT_TRUE(Fails(write(ResultFormat::kXml), "XML cannot express", "another format"));
    for (const ResultFormat format : {ResultFormat::kJson, ResultFormat::kTsv}) {
      EXPECT_EQ(ReadResults(format, *write(format))->rows, rows);
    }
  }
}

TEST(GraphWriter, RoundTrips) {
  RandomTerms random;
  for (int round = 0; round < 300; ++round) {
    const auto format = static_cast<RdfFormat>(round % 6);
    const bool has_graphs =
        format == RdfFormat::kNQuads || format == RdfFormat::kTriG || format == RdfFormat::kJsonLd;
    Rows rows;
    std::vector<Term> row = {random.Node(), Term(), Term(), Term()};
    for (size_t i = random.Below(10); i > 0; --i) {
      if (random.Below(3) == 0) row[0] = random.Node();
      row[1] = Iri(random.Pick(
          {"e:p", "e:a&b/1é", "e:ስé", "e:名前", "e:xmlns", std::string(vocabulary::kRdfType)}));
      row[2] = random.Any();
      if (has_graphs && random.Below(3) == 0)
        row[3] = random.Below(3) == 0 ? Term() : random.Node();
      rows.push_back(row);
    }
    const std::string text = *Write(ResultWriter::ForGraph(format), rows);
    const auto read = ReadText("output", text, {.format = format});
    ASSERT_TRUE(read.ok()) << read.status() << "\n" << text;
    EXPECT_TRUE(Isomorphic(*read, rows)) << text;
  }
}

TEST(GraphWriter, GroupsTheStatementsOfASubject) {
  const Term type = Iri(vocabulary::kRdfType);
  const Rows rows = {{Iri("e:s"), type, Iri("e:T")},
                     {Iri("e:s"), Iri("e:p"), String("a")},
                     {Iri("e:s"), Iri("e:p"), Blank("b")}};
  EXPECT_EQ(*Write(ResultWriter::ForGraph(RdfFormat::kTurtle), rows),
            "<e:s> a <e:T> ;\n    <e:p> \"a\" ,\n        _:b .\n");
  EXPECT_EQ(*Write(ResultWriter::ForGraph(RdfFormat::kJsonLd), rows), R"([
{"@id":"e:s","@type":["e:T"],"e:p":[{"@value":"a"},{"@id":"_:b"}]}
]
)");
}

TEST(GraphWriter, RefusesWhatTheFormatCannotHold) {
  const Term s = Iri("e:s");
  const auto write = [](RdfFormat format, const std::vector<Term>& row) {
    return Write(ResultWriter::ForGraph(format), {row});
  };
  EXPECT_TRUE(Fails(write(RdfFormat::kTurtle, {s, s, s, s}), "text/turtle", "named graph <e:s>"));
  EXPECT_TRUE(Fails(write(RdfFormat::kNQuads, {String("a"), s, s}), "not an RDF statement", ""));
  EXPECT_TRUE(Fails(write(RdfFormat::kRdfXml, {s, s, String("\1")}), "XML cannot", ""));
  for (const std::string& predicate :
       Variables{"e:1", "e:p/", "e:ስም", "e:\U00020000", std::string(vocabulary::kRdf) + "li"}) {
    EXPECT_TRUE(Fails(write(RdfFormat::kRdfXml, {s, Iri(predicate), s}), "RDF/XML", predicate));
  }
  for (const RdfFormat format : {RdfFormat::kNTriples, RdfFormat::kRdfXml, RdfFormat::kJsonLd}) {
    EXPECT_TRUE(Fails(write(format, {s, Iri("p"), s}), "application/", "relative IRI <p>"));
    EXPECT_TRUE(
        Fails(write(format, {s, s, Term(TermView::Typed("1", "t"))}), "application/", "<t>"));
  }
  EXPECT_EQ(*write(RdfFormat::kTurtle, {s, Iri("p"), s}), "<e:s> <p> <e:s> .\n");
}

TEST(ResultReader, ReadsWhatOtherServersWrite) {
  const Rows rows = {{Term(TermView::Typed("1", "e:t")), Term()}};
  EXPECT_EQ(ReadResults(ResultFormat::kJson,
                        "\xEF\xBB\xBF"
                        R"({"results": {"distinct": false,
      "bindings": [{"a": {"type": "typed-literal", "datatype": "e:t", "value": "1"}}]},
      "head": {"link": [], "vars": ["a", "b"]}})")
                ->rows,
            rows);
  EXPECT_EQ(
      ReadResults(ResultFormat::kXml, R"(<s:sparql xmlns:s="http://www.w3.org/2005/sparql-results#">
      <s:head><s:variable name="a"/><s:variable name="b"/><s:link href="x"/></s:head><s:results>
      <s:result><s:binding name="a"> <s:literal datatype="e:t">1</s:literal> </s:binding></s:result>
      </s:results></s:sparql>)")
          ->rows,
      rows);
  EXPECT_EQ(ReadResults(ResultFormat::kTsv, "?a\t$b\r\n'1'^^<e:t>\t")->rows, rows);
}

TEST(ResultReader, RefusesBrokenDocuments) {
  const std::string json = R"({"head": {"vars": ["a"]}, "results": {"bindings": [)"
                           "\n";
  const struct {
    ResultFormat format;
    std::string text, place, cause;
  } cases[] = {
      {ResultFormat::kJson, json, "2:1", "invalid JSON"},
      {ResultFormat::kJson, "{}", "1:1", "expected \"boolean\""},
      {ResultFormat::kJson, json + R"({"b": {"type": "uri", "value": ""}}]}})", "2:2",
       "not declared"},
      {ResultFormat::kJson, json + R"({"a": {"type": "triple"}}]}})", "2:2", "\"type\""},
      {ResultFormat::kXml, "<html/>", "1:1", "unexpected element 'html'"},
      {ResultFormat::kXml, "<sparql><results>", "1:18", "invalid XML"},
      {ResultFormat::kXml, "<sparql/>", "1:10", "expected <results>"},
      {ResultFormat::kTsv, "a\n", "1:1", "?variable"},
      {ResultFormat::kTsv, "?a\t?b\uFFFF\n", "1:4", "not the name of a variable"},
      {ResultFormat::kTsv, "?a\u2000\n", "1:1", "not the name of a variable"},
      {ResultFormat::kTsv, "?a-b\n", "1:1", "not the name of a variable"},
      {ResultFormat::kTsv, "?a\t?b\n1\n", "2:1", "expected 2 fields"},
      {ResultFormat::kTsv, "?a\n1, 2\n", "2:1", "one RDF term"},
      {ResultFormat::kTsv, "?a\n\"x\n", "2:1", "closing quote"},
  };
  for (const auto& [format, text, place, cause] : cases) {
    EXPECT_TRUE(Fails(ReadResults(format, text), "results:" + place + ": ", cause)) << text;
  }
  EXPECT_TRUE(Fails(ReadResults(ResultFormat::kCsv, "a\r\n"), "CSV", "cannot be read"));
}

TEST(Isomorphic, NeedsOneRenamingForAllRows) {
  const auto edges = [](std::string_view ends) {
    Rows rows;
    for (; !ends.empty(); ends.remove_prefix(2)) {
      rows.push_back({Blank(ends.substr(0, 1)), Blank(ends.substr(1, 1))});
    }
    return rows;
  };
  EXPECT_TRUE(Isomorphic(edges("abbccadeed"), edges("xyzwyxvzwv")));
  EXPECT_FALSE(Isomorphic(edges("abbccadeeffd"), edges("abbccddeeffa")));
  EXPECT_FALSE(Isomorphic(edges("abab"), edges("abcd")));
  EXPECT_FALSE(Isomorphic(edges("aa"), edges("ab")));
  EXPECT_FALSE(Isomorphic({{Iri("a")}, {Iri("a")}}, {{Iri("a")}}));
  EXPECT_FALSE(Isomorphic({{Iri("a")}}, {{String("a")}}));
}

}  // namespace
}  // namespace etesian::test
