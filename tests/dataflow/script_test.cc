#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "boost/json/parse.hpp"
#include "dataflow/compile.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "sparql/printer.h"
#include "tests/harness/test_cluster.h"

namespace etesian::test {
namespace {

using testing::ElementsAre;
using testing::UnorderedElementsAre;

constexpr char kEx[] = "prefix ex: <http://example.org/>;\n";

constexpr char kReviews[] = R"(@prefix ex: <http://example.org/> .
  ex:r1 ex:by ex:aoife ; ex:year 2021 .  ex:r2 ex:by ex:aoife ; ex:year 2022 .
  ex:r3 ex:by ex:cian ; ex:year 2015 .  ex:r4 ex:by ex:mai ; ex:year 2020 .
  ex:aoife ex:country ex:IE ; ex:knows ex:cian .  ex:cian ex:country ex:IE ; ex:knows ex:aoife .
  ex:mai ex:country ex:VN .)";

constexpr char kRecent[] = R"($all = dataset();
$recent = $all -> pattern('?review ex:by ?who ; ex:year ?year . ?who ex:country ?country')
               -> filter(?year >= 2020);
$irish = $recent -> pattern('?who ex:country ex:IE');
)";

class ScriptTest : public testing::Test {
 protected:
  std::vector<std::string> Lines(const std::string& script, ScriptOptions options = {}) {
    const Answer answer = cluster_->Run({.text = kEx + script, .script = options}).value();
    std::vector<std::string> lines;
    for (const std::vector<Term>& row : answer.rows) {
      std::string& line = lines.emplace_back();
      for (const Term& term : row)
        line += (line.empty() ? "" : " ") + term.text.substr(term.text.rfind('/') + 1);
    }
    return lines;
  }

  std::string ErrorOf(const std::string& script) {
    return std::string(
        cluster_->Run({.text = script, .script = ScriptOptions()}).status().message());
  }

  static std::string AlgebraOf(const std::string& script, const ScriptOptions& options) {
    const dataflow::Program program =
        dataflow::Compile(dataflow::ParseScript(kEx + script).value(), options).value();
    return sparql::ToSparql(*program.query.pattern, program.query.variables);
  }

  const std::unique_ptr<TestCluster> cluster_ = TestCluster::Start({.shards = 3}, kReviews).value();
};

TEST_F(ScriptTest, APatternSeesOnlyTheTriplesOfItsInput) {
  EXPECT_THAT(
      Lines(kRecent + std::string("$recent -> group by ?country into reviews: count(?review);")),
      UnorderedElementsAre("IE 2", "VN 1"));
  EXPECT_THAT(Lines(kRecent + std::string("$irish")), ElementsAre("aoife"));
  EXPECT_THAT(Lines(kRecent + std::string("$irish"), {.as_graph = true}),
              ElementsAre("aoife country IE"));
}

TEST_F(ScriptTest, PairsAreASet) {
  EXPECT_THAT(Lines("dataset() -> pattern('?r ex:by ?who') -> project(?who) -> order by ?who"),
              ElementsAre("aoife", "aoife", "cian", "mai"));
  // The two matches have one graph between them.
  EXPECT_THAT(Lines("dataset() -> pattern('?a ex:knows ?b . ?b ex:knows ?a') -> project() -> group "
                    "into n: count(*)"),
              ElementsAre("1"));
  EXPECT_THAT(Lines("dataset() -> pattern('?r ex:by ?who') -> group by ?who into n: count(*) -> "
                    "order by desc(?who) -> project(?n)"),
              ElementsAre("1", "2"));
}

TEST_F(ScriptTest, AValueThatIsUsedTwiceIsComputedOnce) {
  const std::string script =
      "$tagged = dataset() -> pattern('?r ex:by ?who') -> extend(tag: STRUUID());"
      "join($tagged -> project(?r, ?tag), $tagged -> project(?who, ?tag)) -> group into n: "
      "count(*)";
  EXPECT_THAT(Lines(script), ElementsAre("4"));
  for (const QueryMode mode : {QueryMode::kExplain, QueryMode::kAnalyze}) {
    const auto plan = boost::json::parse(
        cluster_->Run({.text = kEx + script, .mode = mode, .script = ScriptOptions()})->explanation,
        {}, {.max_depth = 200});
    ASSERT_EQ(plan.at("shared").as_array().size(), 1);
    EXPECT_EQ(plan.at("shared").at(0).as_object().contains("rows"), mode == QueryMode::kAnalyze);
  }
}

TEST_F(ScriptTest, AListEndsWhereTheNextInputBegins) {
  EXPECT_THAT(Lines("$r = dataset() -> pattern('?r ex:by ?who');"
                    "join($r -> group by ?who, $r -> group by ?who into n: count(*), $r -> order "
                    "by ?r, dataset() -> pattern('?who ex:country ex:VN'))"),
              ElementsAre("mai 1 r4"));
}

TEST_F(ScriptTest, EachPairGetsBlankNodesOfItsOwn) {
  EXPECT_THAT(Lines("dataset() -> pattern('?r ex:by ?who') -> add('?who ex:wrote [ ex:what ?r ]')"
                    "-> pattern('?who ex:wrote ?act . ?act ex:what ?r') -> group into acts: "
                    "count(distinct ?act), n: count(*)"),
              ElementsAre("4 4"));
}

TEST_F(ScriptTest, OnlyTheOutputAskedForIsEvaluated) {
  const std::string script =
      "output years = dataset() -> pattern('ex:r1 ex:year ?y');  # A comment.\n"
      "output broken = load('nowhere.ttl'); output last = dataset() -> pattern('ex:r4 ex:by ?who')";
  EXPECT_THAT(Lines(script), ElementsAre("mai"));
  EXPECT_THAT(Lines(script, {.output = "years"}), ElementsAre("2021"));
  EXPECT_EQ(cluster_->Run({.text = kEx + script, .script = ScriptOptions{.output = "broken"}})
                .status()
                .code(),
            absl::StatusCode::kPermissionDenied);
  EXPECT_EQ(cluster_->Run({.text = kEx + script, .script = ScriptOptions{.output = "other"}})
                .status()
                .message(),
            "the script has no output \"other\"; it has years, broken, last");
}

TEST_F(ScriptTest, TheLawsOfPatternsRemoveWork) {
  const std::string specific = "dataset() -> pattern('?r ex:by ex:mai ; ex:year ?y')";
  const std::string general = "dataset() -> pattern('?r ex:by ?who ; ex:year ?y')";
  const std::string after_specific = specific + " -> pattern('?r ex:by ?who ; ex:year ?y')";
  EXPECT_EQ(AlgebraOf(after_specific, {.as_graph = true}), AlgebraOf(specific, {.as_graph = true}));
  EXPECT_NE(AlgebraOf(after_specific, {.as_graph = true, .rewrite = false}),
            AlgebraOf(specific, {.as_graph = true}));
  EXPECT_EQ(AlgebraOf(general + " -> pattern('?r ex:by ex:mai ; ex:year ?y')", {}),
            AlgebraOf(specific, {}));

  const std::string siblings =
      kRecent +
      std::string(
          "$a = $recent -> pattern('?r ex:by ?who . ?who ex:country ?c');"
          "$b = $recent -> pattern('?r ex:by ?who . ?who ex:country ex:IE'); join($a, $b)");
  const auto shared = [&](bool rewrite) {
    return dataflow::Compile(dataflow::ParseScript(kEx + siblings).value(), {.rewrite = rewrite})
        ->shared.size();
  };
  EXPECT_EQ(shared(true), 2);
  EXPECT_EQ(shared(false), 1);
  EXPECT_THAT(Lines(siblings), UnorderedElementsAre("r1 aoife IE", "r2 aoife IE"));
}

TEST_F(ScriptTest, APatternOverACrossProductNeedsBothSides) {
  EXPECT_THAT(
      Lines("cross(dataset(), dataset() -> pattern('?x ex:none ?y')) -> pattern('?r ex:by ?who')"),
      ElementsAre());
}

TEST_F(ScriptTest, AnErrorHasItsPlaceAndCause) {
  const std::pair<std::string, std::string> cases[] = {
      {"", "line 1, column 1: expected an expression or an output"},
      {"$a = dataset();", "line 1, column 16: expected an expression or an output"},
      {"$b -> limit 1", "line 1, column 1: $b has not been assigned"},
      {"dataset() -> patern('')", "line 1, column 14: expected pattern, filter"},
      {"dataset()\n -> pattern('?s ?p ?o .\n   ?s ex:p ?o')",
       "line 3, column 7: expected a name whose prefix is declared"},
      {"dataset() -> pattern('?s ?p')", "line 1, column 28: expected an object"},
      {"dataset() -> pattern('?s ?p ?o)", "line 1, column 22: expected a closing quote"},
      {"dataset() -> pattern(?s ?p ?o)", "line 1, column 22: expected triples in quotes"},
      {"dataset() -> pattern('?s <p:>+ ?o')",
       "line 1, column 23: a path here may only be a sequence"},
      {"dataset() -> pattern('?s ?p ?o FILTER(?o)')",
       "line 1, column 32: expected '.', ';', ',' or the closing quote"},
      {"dataset() -> pattern('?s ?p ?o') -> filter(?x > 1)",
       "line 1, column 44: ?x is not a variable here; there are ?s ?p ?o"},
      {"dataset() -> pattern('?s ?p ?o') -> filter(BOUND(?x))",
       "line 1, column 50: ?x is not a variable here"},
      {"dataset() -> pattern('?s ?p ?o') -> pattern('?a ?b ?c') -> project(?s)",
       "line 1, column 68: ?s is not a variable here"},
      {"dataset() -> pattern('?s ?p ?o') -> add('?s ?p ?z')",
       "line 1, column 48: ?z is not a variable here"},
      {"dataset() -> pattern('?s ?p ?o') -> extend(o: 1)",
       "line 1, column 44: ?o is a variable already"},
      {"dataset() -> pattern('?s ?p ?o') -> group by ?s into n: ?o",
       "line 1, column 57: ?o is neither a key nor inside an aggregate"},
      {"dataset() -> pattern('?s ?p ?o') -> group into n: sum(?z)",
       "line 1, column 55: ?z is not a variable here"},
      {"dataset() -> pattern('?s ?p ?o') -> filter(EXISTS { ?s ?p 1 })",
       "line 1, column 44: a script has no EXISTS"},
      {"$a = dataset() -> pattern('?s ?p ?o'); cross($a, $a)",
       "line 1, column 40: ?s is in two inputs of cross"},
      {"join(dataset(), dataset())",
       "line 1, column 1: the inputs of join have no variable in common"},
      {"\n load('/etc/hosts')", "line 2, column 2: a server reads no files"},
      {std::string(300, '('), "line 1, column 257: brackets are nested too deeply"},
  };
  for (const auto& [script, error] : cases)
    EXPECT_THAT(ErrorOf(script), testing::StartsWith(error)) << script;
}

TEST_F(ScriptTest, AScriptThatGrowsWithoutBoundIsRefused) {
  std::string doubling = "$a = dataset() -> pattern('?s ?p ?o');";
  std::string chain = "dataset() -> pattern('?s ?p ?o')";
  for (int i = 0; i < 40; ++i) doubling += "$a = join($a, $a);";
  for (int i = 0; i < 1500; ++i) chain += " -> filter(?s != ?o)";
  EXPECT_THAT(ErrorOf(doubling + "$a"), testing::HasSubstr("the script has grown too large here"));
  EXPECT_THAT(ErrorOf(chain), testing::HasSubstr("the script has grown too large here"));
}

}  // namespace

}  // namespace etesian::test
