#include <iostream>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "dataflow/compile.h"
#include "gtest/gtest.h"
#include "tests/answers/answers.h"
#include "tests/answers/configuration.h"
#include "tests/dataflow/interpreter.h"
#include "tests/dataflow/random_script.h"

namespace etesian::test {

// Random scripts against the interpreter. ETESIAN_ROUNDS and ETESIAN_SEED work as for queries.
namespace {

constexpr char kPrologue[] = "PREFIX : <http://example.org/>\n";
constexpr size_t kScriptsPerRound = 60;

struct Tally {
  size_t scripts = 0;
  size_t answered = 0;
  size_t sharing = 0;
  size_t rewritten = 0;
};

void CheckScript(const std::string& text, const Interpretation& expected, TestCluster& cluster) {
  const RankedAnswer bindings = ToAnswer(sparql::QueryForm::kSelect, expected.bindings);
  const RankedAnswer graph = ToAnswer(sparql::QueryForm::kConstruct, {.rows = expected.graph});
  for (const bool rewrite : {true, false}) {
    for (const bool as_graph : {false, true}) {
      const auto answer = cluster.Run(
          {.text = text, .script = ScriptOptions{.as_graph = as_graph, .rewrite = rewrite}});
      ASSERT_TRUE(Matches(as_graph ? graph : bindings, answer))
          << (as_graph ? "the graph" : "the bindings") << (rewrite ? "" : ", not rewritten") << "\n"
          << text;
    }
  }
}

void RunRound(uint64_t seed, Tally* tally) {
  Random random(seed);
  const std::string old_data = kPrologue + RandomGraphs(random);
  const std::string data = kPrologue + RandomGraphs(random);
  SCOPED_TRACE("ETESIAN_SEED=" + std::to_string(seed) + "\n" + data + "and in the version:\n" +
               old_data);
  reference::Store old_store;
  reference::Store store{.endpoints = {{"old", &old_store}}};
  ASSERT_TRUE(old_store.Load(*Input::FromText("old.trig", old_data, {})).ok() &&
              store.Load(*Input::FromText("new.trig", data, {})).ok());
  std::vector<std::unique_ptr<TestCluster>> clusters;
  for (const Configuration& configuration :
       {Configuration{.shards = 1},
        Configuration{
            .shards = 3, .grpc = seed % 2 == 0, .batch_rows = seed % 3 == 0 ? 2U : 1024U}}) {
    TestCluster& cluster =
        *clusters.emplace_back(TestCluster::Start(configuration.ToOptions(), old_data).value());
    LoadRequest load{.replace = true};
    load.sources.push_back({Input::FromText("new.trig", data, {})});
    ASSERT_TRUE(cluster.Write(NameVersionRequest{"old"}).ok() &&
                cluster.Write(std::move(load)).ok());
  }
  for (size_t done = 0; done < kScriptsPerRound;) {
    const std::string text = kPrologue + RandomScript(random);
    const auto script = dataflow::ParseScript(text);
    ASSERT_TRUE(script.ok()) << script.status() << "\n" << text;
    const auto expected = Interpret(*script, store);
    if (!expected.ok() || !expected->bindings.determined ||
        (expected->bindings.rows.empty() && random.Percent(80)))
      continue;
    const auto program = dataflow::Compile(*script, {});
    ASSERT_TRUE(program.ok()) << program.status() << "\n" << text;
    for (const auto& cluster : clusters)
      ASSERT_NO_FATAL_FAILURE(CheckScript(text, *expected, *cluster));
    ++done;
    ++tally->scripts;
    tally->answered += expected->bindings.rows.empty() ? 0 : 1;
    tally->sharing += program->shared.empty() ? 0 : 1;
    tally->rewritten +=
        program->query.variables.size() !=
                dataflow::Compile(*script, {.rewrite = false})->query.variables.size()
            ? 1
            : 0;
  }
}

TEST(DataflowDifferential, ScriptsAgreeWithTheInterpreter) {
  Tally tally;
  const uint64_t first = Setting("ETESIAN_SEED", 1);
  for (uint64_t seed = first; seed < first + Setting("ETESIAN_ROUNDS", 12); ++seed)
    ASSERT_NO_FATAL_FAILURE(RunRound(seed, &tally));
  std::cout << "of " << tally.scripts << " scripts, " << tally.answered << " have answers, "
            << tally.sharing << " share and " << tally.rewritten << " are rewritten\n";
  EXPECT_GT(tally.answered, tally.scripts / 2);
  EXPECT_GT(tally.sharing, tally.scripts / 20);
  EXPECT_GT(tally.rewritten, tally.scripts / 100);
}

}  // namespace

}  // namespace etesian::test
