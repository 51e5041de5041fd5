#include "sparql/parser.h"

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "sparql/limits.h"
#include "sparql/printer.h"
#include "sparql/variables.h"

namespace etesian::sparql {
namespace {

// Writes the algebra as nested operators, whose shape ToSparql does not show.
class Outline {
 public:
  explicit Outline(const std::vector<VariableInfo>& variables) : variables_(variables) {}

  std::string Of(const PatternPtr& pattern) const {
    return std::visit([this](const auto& node) { return Of(node); }, pattern->node);
  }
  std::string Of(Var variable) const { return Of(Expression::Variable(variable)); }
  std::string Of(const TriplePattern& t) const {
    return Of(t.subject) + " " + Of(t.predicate) + " " + Of(t.object);
  }
  std::string Of(const QuadPattern& q) const { return Of(q.triple) + " " + Of(q.graph); }
  std::string Of(const VarOrTerm& node) const {
    const Var* variable = std::get_if<Var>(&node);
    return variable != nullptr ? Of(*variable) : Of(Expression{.term = std::get<Term>(node)});
  }
  template <typename T>
  std::string Of(const std::vector<T>& items) const {
    std::string out;
    for (const T& item : items) out += (out.empty() ? "" : ", ") + Of(item);
    return out;
  }

 private:
  template <typename... Parts>
  std::string Node(const std::string& name, const Parts&... parts) const {
    std::string out;
    ((out += "; " + Of(parts)), ...);
    return name + "(" + out.substr(2) + ")";
  }
  std::string Text(const Pattern& leaf) const { return ToSparql(leaf, variables_); }

  std::string Of(const Expression& e) const { return ToSparql(e, variables_); }
  std::string Of(const std::optional<Expression>& e) const { return e ? Of(*e) : "-"; }
  std::string Of(const Assignment& a) const { return Of(a.variable) + ":=" + Of(a.expression); }
  std::string Of(const OrderCondition& c) const {
    return Node(c.descending ? "desc" : "asc", c.expression);
  }
  std::string Of(const Aggregate& a) const {
    return Of(a.variable) + ":=" + Node(std::string(Name(a.function)), a.argument);
  }
  std::string Of(const Bgp& n) const { return "[" + Of(n.triples) + "]"; }
  std::string Of(const Path& n) const { return Text({n}); }
  std::string Of(const Values& n) const { return Text({n}); }
  std::string Of(const Join& n) const { return Node("join", n.inputs); }
  std::string Of(const Union& n) const { return Node("union", n.inputs); }
  std::string Of(const LeftJoin& n) const { return Node("left", n.left, n.right, n.condition); }
  std::string Of(const Minus& n) const { return Node("minus", n.left, n.right); }
  std::string Of(const Filter& n) const { return Node("filter", n.input, n.condition); }
  std::string Of(const Extend& n) const { return Node("extend", n.input, n.assignments); }
  std::string Of(const Graph& n) const { return Node("graph", n.name, n.input); }
  std::string Of(const Service& n) const { return Node("service", n.endpoint, n.input); }
  std::string Of(const Group& n) const { return Node("group", n.input, n.keys, n.aggregates); }
  std::string Of(const OrderBy& n) const { return Node("order", n.input, n.conditions); }
  std::string Of(const Project& n) const { return Node("project", n.input, n.variables); }
  std::string Of(const Distinct& n) const { return Node("distinct", n.input); }
  std::string Of(const Slice& n) const {
    return Node(
        "slice" + std::to_string(n.offset) + "+" + (n.limit ? std::to_string(*n.limit) : ""),
        n.input);
  }

  const std::vector<VariableInfo>& variables_;
};

struct Row {
  std::string text;
  std::string expected;
};

// The outline of the query, or its error.
std::string Translate(const std::string& text) {
  const auto query = ParseQuery(text);
  if (!query.ok()) return std::string(query.status().message());
  return Outline(query->variables).Of(query->pattern);
}

std::string Repeat(std::string_view text, size_t times) {
  std::string out;
  for (size_t i = 0; i < times; ++i) out += text;
  return out;
}

TEST(Parser, TranslatesGroups) {
  const Row rows[] = {
      {"", "[]"},
      {"{} {{}} ?s <p> ?o {}", "[?s <p> ?o]"},
      {"?s <p> 1, 2; ; <q> ?o;", "[?s <p> 1, ?s <p> 2, ?s <q> ?o]"},
      {"FILTER(?a) _:x <p> ?a FILTER(?b) _:x <q> ?b", "filter([?_0 <p> ?a, ?_0 <q> ?b]; ?a && ?b)"},
      {"[] <p> ?_0", "[?_1 <p> ?_0]"},
      {"[ <p> [ <q> 1 ] ]", "[?_1 <q> 1, ?_0 <p> ?_1]"},
      {"?s <p> ?o OPTIONAL { ?s <q> ?v FILTER(?o) }", "left([?s <p> ?o]; [?s <q> ?v]; ?o)"},
      {"OPTIONAL {{ ?s <q> ?v FILTER(?o) }}", "left([]; filter([?s <q> ?v]; ?o); -)"},
      {"?s <p> 1 MINUS { ?s <q> 2 } ?s <r> 3", "join(minus([?s <p> 1]; [?s <q> 2]), [?s <r> 3])"},
      {"{} UNION { ?s <p> 1 } UNION {}", "union([], [?s <p> 1], [])"},
      {"BIND(1 AS ?a) . BIND(?a AS ?b) . ?b <p> 1", "join(extend([]; ?a:=1, ?b:=?a), [?b <p> 1])"},
      {"MINUS { ?s <p> ?a } BIND(1 AS ?a)", "extend(minus([]; [?s <p> ?a]); ?a:=1)"},
      {"GRAPH ?g {} SERVICE SILENT <e> {}", "join(graph(?g; []), service(<e>; []))"},
      {"VALUES ?a { 1 UNDEF }", "{ VALUES (?a) { (1) (UNDEF) } }"},
      {"VALUES () { () }", "{ VALUES () { () } }"},
      {"?s ^(<p>/^<q>) ?o", "[?o <p> ?_0, ?s <q> ?_0]"},
      {"?s <p>/<q>* ?o", "join([?s <p> ?_0], { ?_0 (<q>*) ?o . })"},
      {"?s ^<p>+ ?o", "{ ?o (<p>+) ?s . }"},
      {"?s <p>|<q>/<r>? ?o", "{ ?s (<p>|(<q>/(<r>?))) ?o . }"},
      {"?s !(<p>|^<q>|<r>) ?o", "{ ?s (!(<p>|<r>)|(^!(<q>))) ?o . }"},
      {"?s !^<p> ?o", "{ ?o !(<p>) ?s . }"},
      {"?s <p>?o", "[?s <p> ?o]"},
      {"_:a <p> 1 FILTER EXISTS {} _:a <q> 2", "filter([?_0 <p> 1, ?_0 <q> 2]; EXISTS { })"},
  };
  for (const Row& row : rows) EXPECT_EQ(Translate("ASK {" + row.text + "}"), row.expected);
}

TEST(Parser, TranslatesModifiers) {
  const Row rows[] = {
      {"SELECT * { ?z <p> [] . $a <p> $z FILTER(?f) MINUS { ?m ?m ?m } }",
       "project(filter(minus([?z <p> ?_0, ?a <p> ?z]; [?m ?m ?m]); ?f); ?z, ?a)"},
      {"select distinct ?a ?a (?a as ?b) {} order by desc(?b) ?c offset 2 limit 3",
       "slice2+3(distinct(project(order(extend([]; ?b:=?a); desc(?b), asc(?c)); ?a, ?b)))"},
      {"ASK {} LIMIT 99999999999999999999", "slice0+9223372036854775807([])"},
      {"SELECT * {} VALUES ?a { 1 }", "project(join([], { VALUES (?a) { (1) } }); ?a)"},
      {"SELECT (SUM(?v) + ?k AS ?t) {} GROUP BY (?x AS ?k) STR(?y) (?z) HAVING(COUNT(*))",
       "project(extend(filter(group(extend([]; ?k:=?x, ?_1:=STR(?y)); ?k, ?_1, ?z; ?_0:=SUM(?v), "
       "?_2:=COUNT(-)); ?_2); ?t:=?_0 + ?k); ?t)"},
      {"SELECT (MAX(?o) AS ?o) { ?s <p> ?o } ORDER BY ?o ?s",
       "project(order(extend(group([?s <p> ?o]; ; ?_0:=MAX(?o), ?_1:=SAMPLE(?s)); ?o:=?_0); "
       "asc(?o), asc(?_1)); ?o)"},
      {"SELECT (COUNT(DISTINCT *) AS ?n) { ?s <p> [] }",
       "project(extend(group(project([?s <p> ?_1]; ?s); ; ?_0:=COUNT(-)); ?n:=?_0); ?n)"},
  };
  for (const Row& row : rows) EXPECT_EQ(Translate(row.text), row.expected);
}

TEST(Parser, ReadsTermsAndExpressions) {
  const Row rows[] = {
      {"1+2*3-4", "1 + 2 * 3 - 4"},
      {"(1+2)*3", "(1 + 2) * 3"},
      {"?a -1*2", "?a - 1 * 2"},
      {"(1-2)-(3-4)", "1 - 2 - (3 - 4)"},
      {"?a||?b&&!?c||-(-?d)", "?a || ?b && !?c || -(-?d)"},
      {"(?a<?b) = (?c NOT IN (1, 2))", "(?a < ?b) = (?c NOT IN (1, 2))"},
      {"- 1", "- 1"},
      {"isUri(uri(?a))", "ISIRI(IRI(?a))"},
      {"IRI('../c')", R"(IRI("http://e/c"))"},
      {"<../f>(TRUE, bnode())", "<http://e/f>(true, BNODE())"},
      {"NOT EXISTS { ?a ?b ?c }", "!EXISTS { ?a ?b ?c . }"},
      {"-1.e2", R"("-1.e2"^^<http://www.w3.org/2001/XMLSchema#double>)"},
      {".50", R"(".50"^^<http://www.w3.org/2001/XMLSchema#decimal>)"},
      {"'a'^^<http://www.w3.org/2001/XMLSchema#string>", R"("a")"},
      {"'''a''\r\n#b'''@en-GB", R"("a''\r\n#b"@en-GB)"},
      {R"("\u00e9\U0001F332\\u0041\u0022\u005Cn")", R"("é🌲\\u0041\"\\n")"},
      {R"(:a.b:c\~%20\u0078)", "<http://e/a/a.b:c~%20x>"},
      {R"(<it\u0027s>)", "<http://e/a/it's>"},
      {"?é·1 # a comment\r", "?é·1"},
  };
  for (const Row& row : rows) {
    EXPECT_EQ(Translate("BASE <http://e/a/b> PREFIX : <./> ASK { FILTER(" + row.text + ") }"),
              "filter([]; " + row.expected + ")");
  }
}

TEST(Parser, ErrorsNamePlaceAndCause) {
  const Row rows[] = {
      {"",
       "line 1, column 1: expected SELECT, ASK, CONSTRUCT or DESCRIBE, found the end of the text"},
      {"\xEF\xBB\xBF"
       "ASK x",
       "line 1, column 5: expected WHERE or '{', found 'x'"},
      {"ASK\r\n{\r?s\n 1", "line 4, column 2: expected a predicate, found '1'"},
      {"ASK { ?é ?p '🌲' ?x", "line 1, column 17: expected '.', ';', ',' or '}', found '?x'"},
      {R"(ASK { ?s ?p '\u00e9' 1)", "line 1, column 22: expected '.'"},
      {"ASK { ?s ?p 'caf\xE9' }", "line 1, column 17: expected UTF-8, found the byte 0xE9"},
      {"ASK {} # \xC0\x80", "line 1, column 10: expected UTF-8"},
      {"ASK {} # \xED\xA0\x80", "line 1, column 10: expected UTF-8"},
      {"ASK\u00A0{}", "line 1, column 4: expected WHERE or '{', found the character U+00A0"},
      {"ASK { ?s ex:p ?o }",
       "line 1, column 10: expected a name whose prefix is declared with PREFIX, found 'ex:p'"},
      {"ASK { ?s <a b> ?o }", "line 1, column 10: expected a predicate, found '<' (an IRI"},
      {"ASK { ?s A ?o }", "line 1, column 10: expected a predicate, found 'A'"},
      {"ASK { ?s ?p 'a\n' }", "line 1, column 15: expected the string's closing quote"},
      {"ASK { ?s ?p '''a }", "line 1, column 13: expected a closing quote"},
      {R"(ASK { ?s ?p '\d' })", "line 1, column 14: expected one of"},
      {"ASK { FILTER(STR(1, 2)) }", "line 1, column 14: expected 1 argument of STR, found 2"},
      {"ASK { FILTER(1 < 2 < 3) }", "line 1, column 20: expected an operator or ')', found '<'"},
      {"ASK { FILTER <f> }", "line 1, column 18: expected '(', found '}'"},
      {"ASK { FILTER(BOUND(1)) }", "line 1, column 20: expected a variable, found '1'"},
      {"ASK { FILTER(SUM(?a)) }", "line 1, column 14: an aggregate may stand only in"},
      {"SELECT (SUM(MAX(?a)) AS ?b) {}", "line 1, column 13: an aggregate may stand only in"},
      {"SELECT (EXISTS { FILTER(MAX(1)) } AS ?b) {}", "line 1, column 25: an aggregate"},
      {"ASK { BIND(1 AS ?a) BIND(2 AS ?a) }", "line 1, column 31: ?a is already in scope"},
      {"ASK { GRAPH ?a {} BIND(2 AS ?a) }", "line 1, column 29: ?a is already in scope"},
      {"ASK { BIND(1 AS ?a) . . }", "line 1, column 23: expected a pattern or '}', found '.'"},
      {"SELECT (1 AS ?a) {} VALUES ?a { 1 }", "line 1, column 14: ?a is already in scope"},
      {"ASK { ?a ?b ?c } GROUP BY (1 AS ?a)", "line 1, column 33: ?a is already in scope"},
      {"SELECT (?a + SUM(?b) AS ?c) {}", "line 1, column 9: ?a is not a key of GROUP BY"},
      {"SELECT * {} ORDER BY COUNT(*)", "line 1, column 8: SELECT * cannot be used with GROUP BY"},
      {"ASK { _:a ?p ?o MINUS { _:a ?p ?o } }", "line 1, column 25: the blank node _:a is already"},
      {"ASK { VALUES (?a ?a) {} }", "line 1, column 18: ?a is listed twice"},
      {"ASK { VALUES (?a ?b) { (1) } }",
       "line 1, column 24: expected as many values as variables, 2, found 1"},
      {"ASK {} LIMIT -1", "line 1, column 14: expected a whole number"},
      {"ASK {} LIMIT 1 LIMIT 2", "line 1, column 16: expected a solution modifier or the end"},
      {"CONSTRUCT { ?s <p>+ ?o } {}", "line 1, column 19: expected an object, found '+'"},
  };
  for (const Row& row : rows) {
    EXPECT_EQ(Translate(row.text).substr(0, row.expected.size()), row.expected) << row.text;
    EXPECT_EQ(ParseQuery(row.text).status().code(), absl::StatusCode::kInvalidArgument);
  }
}

TEST(Parser, KeywordsMayTouchTheNextToken) {
  // Each "~" is tried as a space and as nothing.
  for (std::string spaced : {
           "SELECT~DISTINCT~*~WHERE{?s a~true~FILTER~bound(?s)}ORDER~BY~DESC(?s)LIMIT~1~OFFSET~2",
           "ASK~WHERE{?s a~1.5~OPTIONAL{}FILTER~NOT~EXISTS{}FILTER(false~NOT~IN(1))}",
           "SELECT(COUNT(DISTINCT~STR(?a))AS~?n){}GROUP~BY~STRLEN(?b)HAVING~isIRI(?c)",
           "DESCRIBE*FROM~NAMED<g>{VALUES?a{UNDEF~UNDEF~true~1~false}SERVICE~SILENT<e>{}}",
           "ask{?s?p true~filter~sha1(?s)}order~by~asc(?s)minutes(?s)limit~0~values(){}",
       }) {
    std::string touching = spaced;
    std::erase(touching, '~');
    std::ranges::replace(spaced, '~', ' ');
    ASSERT_TRUE(ParseQuery(spaced).ok()) << spaced;
    EXPECT_EQ(Translate(touching), Translate(spaced));
  }
  const auto update = ParseUpdate(
      "INSERTDATA{};DELETEWHERE{};DROPSILENTALL;ADDDEFAULTTOGRAPH<g>;LOAD<f>INTOGRAPH<g>;"
      "DELETE{}USINGNAMED<g>WHERE{}");
  ASSERT_TRUE(update.ok()) << update.status();
  EXPECT_EQ(update->operations.size(), 6);
  // The longest token wins, and a word that is no run of tokens is shown whole.
  EXPECT_EQ(Translate("PREFIX a1: <x:> ASK { ?s a1:b 2 }"), "[?s <x:b> 2]");
  EXPECT_TRUE(Translate("SELECTED * {}").ends_with("found 'SELECTED'"));
  EXPECT_TRUE(ParseQuery("ASK { VALUES ?a {" + Repeat("true", 300'000) + "} }").ok());
}

TEST(Parser, ReadsAndPrintsTheEscapesOfStoredIris) {
  const std::string iri = R"(<x:\u0022\u005C\u007B\u007D\u007C\u005E\u0060\u000A\u0001>)";
  const std::string group = "{ " + iri + " !(" + iri + ") \"a\"^^" + iri + " . }";
  const auto query = ParseQuery("ASK " + group);
  ASSERT_TRUE(query.ok()) << query.status();
  EXPECT_EQ(std::get<Path>(query->pattern->node).path.iris[0], "x:\"\\{}|^`\n\x01");
  EXPECT_EQ(ToSparql(*query->pattern, query->variables), group);
  for (const char* bad : {"<x:\">", "<x:{>", R"(<x:\u0020>)", R"(<x:\u003C>)", R"(<x:\u0000>)"})
    EXPECT_FALSE(ParseQuery(std::string("ASK { ?s ?p ") + bad + " }").ok()) << bad;
}

TEST(Parser, NamesWhatHasChangedSinceRdfStar) {
  EXPECT_THAT(
      Translate("ASK { BIND(<< ?s ?p ?o >> AS ?t) }"),
      testing::AllOf(testing::StartsWith("line 1, column 12"), testing::HasSubstr("RDF-star")));
  EXPECT_THAT(
      std::string(ParseUpdate("DELETE DATA { << <a:s> <a:p> 1 >> <a:q> 2 }").status().message()),
      testing::HasSubstr("RDF-star"));
}

TEST(Parser, RefusesForeignSyntaxByNameAndPlace) {
  const Row rows[] = {
      {"ASK { ?s ?p ?o LATERAL {} }", "column 16: LATERAL"},
      {"ASK { LET (?a := 1) }", "column 7: LET"},
      {"ASK { ?s <p>{1,3} ?o }", "column 13: a path with counted repetition"},
      {"CONSTRUCT { GRAPH ?g {} } {}", "column 13: GRAPH in the template"},
      {"SELECT (stdev(?a) AS ?b) {}", "column 9: STDEV, an extension aggregate"},
      {"SELECT (<f>(DISTINCT ?a) AS ?b) {}", "column 9: the custom aggregate <f>"},
      {"SELECT (1 + <f>(?a) AS ?b) {} GROUP BY ?c", "column 13: the custom aggregate <f>"},
      {"DEFINE input:inference 'r' ASK {}", "column 1: DEFINE, a pragma of Virtuoso"},
      {"ASK { ?s ?p ?o OPTION (TRANSITIVE) }", "column 16: OPTION, a clause of Virtuoso"},
      {"SELECT * WITH { SELECT * {} } AS %a {}", "column 10: WITH, a named subquery"},
      {"ASK { ?o bif:contains 'a' }", "column 10: Virtuoso's <bif:contains> is not supported"},
      {"ASK { SERVICE wikibase:label {} }", "column 15: Wikidata's wikibase:label"},
      {"ASK FROM onto:implicit {}", "column 10: GraphDB's onto:implicit"},
  };
  for (const Row& row : rows) {
    EXPECT_TRUE(Translate(row.text).starts_with("line 1, " + row.expected)) << Translate(row.text);
    EXPECT_TRUE(absl::IsUnimplemented(ParseQuery(row.text).status())) << row.text;
  }
  EXPECT_TRUE(absl::IsUnimplemented(ParseUpdate("INSERT DATA INTO <g> {}").status()));
  for (const char* slip : {"ASK { ?s ?p subject }", "ASK { ?s option:p 1 }", "ASK { lateral }",
                           "ASK { FILTER STR(DISTINCT ?a) }", "ASK { ?s wikibase:rank ?o }"})
    EXPECT_TRUE(absl::IsInvalidArgument(ParseQuery(slip).status())) << slip;
  EXPECT_TRUE(Translate("ASK { ?l list:member 1 }")
                  .ends_with("add PREFIX list: <http://jena.apache.org/ARQ/list#>"));
}

TEST(Parser, ReadsTheOtherForms) {
  auto query = ParseQuery("CONSTRUCT { _:b1 <p> [], _:b1 } FROM <a> FROM NAMED <b> { _:b1 ?p 1 }");
  ASSERT_TRUE(query.ok()) << query.status();
  EXPECT_EQ(Outline(query->variables).Of(query->construct), "_:t0 <p> _:t1, _:t0 <p> _:t0");
  EXPECT_EQ(query->dataset->default_graphs, std::vector<std::string>{"a"});
  EXPECT_EQ(query->dataset->named_graphs, std::vector<std::string>{"b"});

  query = ParseQuery("CONSTRUCT WHERE { ?s <p> [] }");
  ASSERT_TRUE(query.ok()) << query.status();
  EXPECT_EQ(Outline(query->variables).Of(query->construct), "?s <p> _:t1");
  EXPECT_EQ(Outline(query->variables).Of(query->pattern), "[?s <p> ?_0]");

  query = ParseQuery("DESCRIBE * { ?s <p> [ <q> ?o ] }");
  ASSERT_TRUE(query.ok()) << query.status();
  EXPECT_EQ(Outline(query->variables).Of(query->described), "?s, ?o");
}

TEST(Parser, ReadsUpdates) {
  const auto update = ParseUpdate(R"(
      INSERT DATA { _:a <p> 1 GRAPH <g> { _:a <p> 2 } } ;
      WITH <w> DELETE { ?s <p> 1 } INSERT { GRAPH ?g { ?s <p> [] } } USING NAMED <u> WHERE { ?s ?p ?g } ;
      PREFIX : <x:> DELETE WHERE { ?a :p 1 . ?a :q 2 GRAPH ?g { ?a :r 3 } } ;
      LOAD SILENT <f> INTO GRAPH <g> ; DROP NAMED ; MOVE DEFAULT TO :g ;)");
  ASSERT_TRUE(update.ok()) << update.status();
  const std::vector<UpdateOperation>& operations = update->operations;
  ASSERT_EQ(operations.size(), 6);
  EXPECT_EQ(Outline({}).Of(std::get<InsertData>(operations[0]).quads),
            "_:t0 <p> 1 UNDEF, _:t0 <p> 2 <g>");
  const auto& modify = std::get<Modify>(operations[1]);
  EXPECT_EQ(Outline(modify.variables).Of(modify.deleted), "?s <p> 1 <w>");
  EXPECT_EQ(Outline(modify.variables).Of(modify.inserted), "?s <p> _:t1 ?g");
  EXPECT_EQ(modify.dataset->named_graphs, std::vector<std::string>{"u"});
  const auto& shorthand = std::get<Modify>(operations[2]);
  EXPECT_EQ(Outline(shorthand.variables).Of(shorthand.pattern),
            "join([?a <x:p> 1, ?a <x:q> 2], graph(?g; [?a <x:r> 3]))");
  EXPECT_TRUE(std::get<Load>(operations[3]).silent);
  EXPECT_EQ(std::get<Load>(operations[3]).destination.iri, "g");
  EXPECT_EQ(std::get<ManageGraph>(operations[4]).target.kind, GraphTarget::Kind::kNamed);
  EXPECT_EQ(std::get<TransferGraph>(operations[5]).action, TransferGraph::Action::kMove);
  EXPECT_EQ(std::get<TransferGraph>(operations[5]).destination.iri, "x:g");
}

TEST(Parser, RefusesEveryTruncation) {
  const std::string text =
      R"(PREFIX : <x:> SELECT ?k (GROUP_CONCAT(DISTINCT ?o; SEPARATOR='\t') AS ?c)
      FROM :g { ?s !(:p|^a)/:q* [ :r (1 "é"@en _:b) ] OPTIONAL { BIND(-?s IN (1.5e3) AS ?o) }
      { SELECT ?g { GRAPH ?g {} } GROUP BY ?g } } GROUP BY (1 AS ?k))";
  EXPECT_TRUE(ParseQuery(text).ok());
  for (size_t size = 0; size < text.size(); ++size) {
    EXPECT_FALSE(ParseQuery(text.substr(0, size)).ok()) << size;
  }
}

TEST(Variables, TellsInScopeFromMentioned) {
  const auto query =
      ParseQuery(R"(ASK { ?a <p> ?b OPTIONAL { ?c <p>* 1 FILTER(?d) } MINUS { ?e <p> ?a }
      BIND(?f AS ?g) { SELECT ?h { ?h <p> ?i } } GRAPH ?j {} FILTER EXISTS { ?k <p> 1 } })");
  ASSERT_TRUE(query.ok()) << query.status();
  const Outline outline(query->variables);
  EXPECT_EQ(outline.Of(InScopeVariables(*query->pattern)), "?a, ?b, ?c, ?g, ?h, ?j");
  EXPECT_EQ(MentionedVariables(*query->pattern).size(), 11);
  EXPECT_EQ(outline.Of(MentionedVariables(std::get<Filter>(query->pattern->node).condition)), "?k");
}

TEST(Printer, KeepsWhatEachOperatorAppliesTo) {
  for (const std::string group : {
           "{ ?s <p> 1 { ?s <q> 2 OPTIONAL { ?s <r> 3 } } { MINUS { ?s <p> 4 } } }",
           "{ { ?s <p> 1 FILTER(?x) } OPTIONAL { { ?s <q> ?x FILTER(?y) } FILTER(?z) } }",
           "{ ?s <p> ?x { BIND(?x AS ?y) } { ?s <p> 1 } UNION { FILTER(?s) } }",
           "{ GRAPH ?g { SELECT DISTINCT ?s { ?s <p>+ ?o } ORDER BY DESC(?o) OFFSET 1 LIMIT 2 } }",
       }) {
    const auto query = ParseQuery("ASK " + group);
    ASSERT_TRUE(query.ok()) << query.status();
    EXPECT_EQ(Translate("ASK " + ToSparql(*query->pattern, query->variables)),
              Translate("ASK " + group));
  }
}

TEST(Limits, LeaveRoomForRealUse) {
  for (const std::string& body : {
           "VALUES (?a ?b) {" + Repeat("(<http://example.org/a> 'b')", 100'000) + "}",
           "{}" + Repeat("UNION { ?s <p> ?o; <q> ?v }", 1000),
           "?s <p> ?o" + Repeat(" OPTIONAL { ?s <q> ?v }", 900),
           "FILTER(?a" + Repeat("|| ?a = 1", 10'000) + ")",
           "FILTER(?a" + Repeat("+1", 900) + ")",
           Repeat("{ FILTER EXISTS", kMaxNesting - 2) + "{}" + Repeat("}", kMaxNesting - 2),
           "FILTER" + Repeat("(", kMaxNesting - 1) + "1" + Repeat(")", kMaxNesting - 1),
       }) {
    const auto query = ParseQuery("ASK {" + body + "}");
    ASSERT_TRUE(query.ok()) << query.status();
    EXPECT_TRUE(ParseQuery("ASK " + ToSparql(*query->pattern, query->variables)).ok());
  }
}

TEST(Limits, RefuseByName) {
  constexpr size_t kMany = 100'000;
  const std::string nested = "brackets are nested too deeply: the limit is 256";
  const std::string deep = "chained or nested too deeply: the limit is 1000";
  std::string variables;
  for (size_t i = 0; i <= kMaxVariables; ++i) variables += " ?v" + std::to_string(i);
  const Row rows[] = {
      {"ASK" + Repeat("{", kMany), nested},
      {"ASK { FILTER" + Repeat("(", kMany), nested},
      {"ASK { FILTER " + Repeat("STR(", kMany), nested},
      {"ASK { ?s " + Repeat("(", kMany), nested},
      {"ASK { ?s ?p " + Repeat("(", kMany), nested},
      {"ASK { " + Repeat("[ ?p ", kMany), nested},
      {"ASK" + Repeat("{ SELECT *", kMany), nested},
      {"ASK {" + Repeat("OPTIONAL {}", kMany), deep},
      {"ASK {" + Repeat("MINUS {}", kMany), deep},
      {"ASK { FILTER(1" + Repeat("+1", kMany), deep},
      {"ASK { FILTER(1" + Repeat("*1", kMany), deep},
      // No one chain is too long, but each starts on top of the one before.
      {"ASK { FILTER" + Repeat("(", 20) + "1" + Repeat(Repeat("+1", 100) + ")", 20) + "}", deep},
      {"ASK { FILTER(EXISTS {" + Repeat("MINUS {}", 600) + "}" + Repeat("+1", 600) + ")}", deep},
      {"ASK { ?s ?p 1" + Repeat(",1", kMany), "too many patterns: the limit is 20000"},
      {"ASK { ?s <p>" + Repeat("|<p>", kMany) + " ?o }", "too many patterns"},
      {"SELECT" + variables, "too many variables: the limit is 50000"},
      {"PREFIX : <" + std::string(1 << 20, 'x') + "> ASK { VALUES ?a {" + Repeat(": ", kMany),
       "with prefixes expanded"},
      {std::string(kMaxTextBytes + 1, ' '), "the limit is 67108864"},
  };
  for (const Row& row : rows) {
    const std::string message = Translate(row.text).substr(0, 200);
    EXPECT_NE(message.find(row.expected), std::string::npos) << row.text.substr(0, 40) << message;
  }
}

}  // namespace
}  // namespace etesian::sparql
