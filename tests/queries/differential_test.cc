#include <algorithm>
#include <cstdlib>
#include <iostream>
#include <iterator>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "gtest/gtest.h"
#include "optimizer/rewrite/rewrite.h"
#include "runtime/memory/budget.h"
#include "runtime/status_macros.h"
#include "sparql/parser.h"
#include "sparql/printer.h"
#include "tests/answers/answers.h"
#include "tests/answers/configuration.h"
#include "tests/queries/random_idiom.h"
#include "tests/queries/random_query.h"

// Random queries on random data, against the reference. ETESIAN_ROUNDS sets the number of rounds
// and ETESIAN_SEED the seed of the first. Each round takes the next seed, and depends on nothing
// else, so one round with a reported seed repeats a failure.
namespace etesian::test {
namespace {

constexpr char kPrefix[] = "PREFIX : <http://example.org/>\n";
constexpr size_t kQueriesPerRound = 25;
constexpr uint64_t kReferenceBudget = 2'000'000;
constexpr size_t kMaxRows = 5000;

// Five sizes and four rotations of settings: twenty rounds hold every combination.
constexpr size_t kSizes[] = {20, 60, 200, 700, 3000};
constexpr uint32_t kShardCounts[] = {1, 2, 3, 5};
constexpr uint64_t kDefaultRounds = 20;

enum class Family : uint8_t { kBasic, kAlgebra, kIdioms };

struct Trial {
  std::string query;
  RankedAnswer expected;
};

struct Round {
  uint64_t seed = 0;
  RandomData data;
  std::string trig;
  reference::Store store;
  std::vector<Trial> trials;
};

// Every third round has data in which locality placement finds edges that stay in their shard.
bool IsClustered(uint64_t seed) { return seed % 3 == 0; }

// Keeps the queries whose answer is determined, and within reach of nested loops. An empty answer
// shows little, so half of those are dropped.
void MakeRound(Family family, Round* round) {
  Random random(round->seed);
  const bool algebra = family != Family::kBasic;
  const RandomData& data = round->data = MakeRandomData(
      random, kSizes[round->seed % std::size(kSizes)], algebra, IsClustered(round->seed));
  round->trig = kPrefix + data.ToTriG();
  reference::Store& store = round->store;
  store.union_default_graph = algebra && random.Percent(30);
  ASSERT_EQ(store.Load(*Input::FromText("random.trig", round->trig, {})), absl::OkStatus());
  for (size_t attempts = 0; round->trials.size() < kQueriesPerRound; ++attempts) {
    ASSERT_LT(attempts, 20 * kQueriesPerRound) << "too few usable queries, seed " << round->seed;
    const std::string text =
        kPrefix + (family == Family::kIdioms ? RandomIdiom(random, data)
                   : algebra ? RandomAlgebraQuery(random, data, store.union_default_graph)
                             : RandomBasicQuery(random, data));
    const auto query = sparql::ParseQuery(text);
    ASSERT_TRUE(query.ok()) << query.status() << "\n" << text;
    auto result = reference::Evaluate(*query, store, kReferenceBudget);
    if (absl::IsResourceExhausted(result.status())) continue;
    ASSERT_TRUE(result.ok()) << result.status() << "\n" << text;
    if (!result->determined || result->rows.size() > kMaxRows) continue;
    if (result->rows.empty() && random.Percent(50)) continue;
    round->trials.push_back({text, ToAnswer(query->form, *std::move(result))});
  }
}

Configuration Rotate(uint64_t seed, size_t position) {
  const uint64_t turn = seed + position;
  Configuration configuration = {.shards = kShardCounts[position], .grpc = turn % 2 == 1};
  if (turn % 4 >= 2) configuration.batch_rows = 1 + turn % 3;
  if (IsClustered(seed) || turn % 5 == 0) configuration.placement = PlacementKind::kLocality;
  return configuration;
}

std::string WithoutSomeRules(Random& random) {
  std::string option = "ete";
  for (const std::string_view rule : logical::RuleNames()) {
    if (random.Percent(30)) option.append(",no-").append(rule);
  }
  return option;
}

// Set by a test whose clusters are to have no memory for their queries.
bool everything_spills = false;
uint64_t clusters_that_spilled = 0;

MasterOptions OptionsFor(const Configuration& configuration, const Round& round) {
  MasterOptions options = configuration.ToOptions();
  options.union_default_graph = round.store.union_default_graph;
  if (everything_spills) options.limits.memory.query = 1;
  return options;
}

void NoteSpills(TestCluster& cluster) {
  bool any = cluster.master().memory()->usage().spilled > 0;
  for (const auto& worker : cluster.workers())
    any |= !absl::StrContains(worker->MetricsText(), "\netesian_spilled_bytes_total 0\n");
  clusters_that_spilled += any ? 1 : 0;
}

void CheckEngine(const Round& round) {
  Random random(round.seed);
  for (size_t position = 0; position < std::size(kShardCounts); ++position) {
    const Configuration configuration = Rotate(round.seed, position);
    const auto cluster = TestCluster::Start(OptionsFor(configuration, round), round.trig);
    ASSERT_TRUE(cluster.ok()) << cluster.status();
    for (const auto& [query, expected] : round.trials) {
      std::vector<std::string> planners(std::begin(kPlanners), std::end(kPlanners));
      if (everything_spills) planners = {"ete", kPlanners[1 + random.Below(planners.size() - 1)]};
      planners.push_back(position == round.seed % 4 ? "no-rules" : WithoutSomeRules(random));
      for (const std::string& planner : planners) {
        ASSERT_TRUE(Matches(expected, (*cluster)->Run({.text = query, .planner = planner})))
            << configuration << ", planner " << planner << "\n"
            << query;
      }
    }
    NoteSpills(**cluster);
  }
}

// Deletes a tenth of the statements, and inserts as many with other objects, which may cross
// shards.
std::string ChangeAtRandom(Random& random, RandomData* data) {
  RandomData deleted;
  RandomData inserted;
  for (size_t i = 0; i <= data->statements.size() / 10; ++i) {
    deleted.statements.push_back(random.Pick(data->statements));
    inserted.statements.push_back(random.Pick(data->statements));
    // :p0 is left to stay in its shard for longer than :p1.
    if (inserted.statements.back().predicate != ":p0" || random.Percent(10))
      inserted.statements.back().object = random.Pick(data->statements).subject;
  }
  std::erase_if(data->statements, [&](const Statement& statement) {
    return std::ranges::count(deleted.statements, statement) > 0;
  });
  data->statements.insert(data->statements.end(), inserted.statements.begin(),
                          inserted.statements.end());
  const auto quads = [](const RandomData& some) {
    std::string text;
    for (const auto& [subject, predicate, object, graph] : some.statements) {
      const std::string triple = absl::StrCat(subject, " ", predicate, " ", object, " . ");
      text += graph.empty() ? triple : absl::StrCat("GRAPH ", graph, " { ", triple, "} ");
    }
    return text;
  };
  return absl::StrCat(kPrefix, "DELETE DATA { ", quads(deleted), "}; INSERT DATA { ",
                      quads(inserted), "}");
}

// The round's queries, and some of them again under other names, as far as they are still usable.
std::vector<Trial> TrialsOn(const Round& round, const RandomData& data) {
  reference::Store store{.union_default_graph = round.store.union_default_graph};
  EXPECT_EQ(store.Load(*Input::FromText("changed.trig", kPrefix + data.ToTriG(), {})),
            absl::OkStatus());
  std::vector<Trial> trials;
  for (const Trial& trial : round.trials) {
    const auto query = sparql::ParseQuery(trial.query);
    auto result = reference::Evaluate(*query, store, kReferenceBudget);
    EXPECT_TRUE(result.ok() || absl::IsResourceExhausted(result.status())) << result.status();
    if (!result.ok() || !result->determined || result->rows.size() > kMaxRows) continue;
    trials.push_back({trial.query, ToAnswer(query->form, *std::move(result))});
    if (trials.size() % 3 != 0 || query->form != sparql::QueryForm::kSelect) continue;
    Trial renamed = trials.back();
    for (const sparql::VariableInfo& variable : query->variables)
      absl::StrReplaceAll({{"?" + variable.name, "?_" + variable.name}}, &renamed.query);
    for (std::string& name : renamed.expected.answer.variables) name.insert(0, "_");
    trials.push_back(std::move(renamed));
  }
  return trials;
}

size_t batches_that_shared = 0;

void CheckBatch(TestCluster& cluster, const std::vector<Trial>& trials, const char* planner,
                const char* sharing) {
  BatchRequest batch{.options = {.planner = planner}, .sharing = sharing};
  for (const Trial& trial : trials) batch.queries.push_back(trial.query);
  const auto answers = cluster.RunBatch(batch);
  ASSERT_TRUE(answers.ok()) << answers.status();
  ASSERT_EQ(answers->size(), trials.size());
  for (size_t i = 0; i < trials.size(); ++i) {
    ASSERT_TRUE(Matches(trials[i].expected, (*answers)[i])) << "in a batch, " << planner << "\n"
                                                            << trials[i].query;
    ASSERT_TRUE(
        Matches(trials[i].expected, cluster.Run({.text = trials[i].query, .planner = planner})))
        << "alone, " << planner << "\n"
        << trials[i].query;
  }
  batch.options.mode = QueryMode::kExplain;
  batches_that_shared +=
      absl::StrContains(cluster.RunBatch(batch)->at(0)->explanation, "\"shared\":[]") ? 0 : 1;
}

void CheckBatches(const Round& round) {
  constexpr int kBatches = 3;
  const Configuration configuration = Rotate(round.seed, 1 + round.seed / 3 % 3);
  SCOPED_TRACE(configuration);
  const auto cluster = TestCluster::Start(OptionsFor(configuration, round), round.trig);
  ASSERT_TRUE(cluster.ok()) << cluster.status();
  Random random(round.seed);
  RandomData data = round.data;
  for (int batch = 0; batch < kBatches; ++batch) {
    const char* planner = kPlanners[batch == 0 ? 0 : random.Below(std::size(kPlanners))];
    ASSERT_NO_FATAL_FAILURE(CheckBatch(**cluster, TrialsOn(round, data), planner,
                                       batch == 2 && random.Percent(50) ? "auto" : "always"));
    ASSERT_EQ((*cluster)->Write(UpdateRequest{ChangeAtRandom(random, &data)}).status(),
              absl::OkStatus());
  }
}

// The rows of pages of random sizes, of which the first has no OFFSET and the last no LIMIT.
absl::StatusOr<Answer> ReadInPages(TestCluster& cluster, QueryRequest request, size_t rows,
                                   Random& random) {
  const std::string query = request.text;
  std::vector<std::vector<Term>> read;
  for (size_t offset = 0;;) {
    const size_t limit = random.Between(1, rows / 2 + 1);
    const bool last = offset > 0 && offset + limit >= rows;
    request.text = absl::StrCat(query, last ? "" : absl::StrCat(" LIMIT ", limit),
                                offset == 0 ? "" : absl::StrCat(" OFFSET ", offset));
    ASSIGN_OR_RETURN(Answer page, cluster.Run(request));
    read.insert(read.end(), page.rows.begin(), page.rows.end());
    if (last) return Answer{page.kind, page.variables, std::move(read)};
    offset += limit;
  }
}

// With more threads than cores, and small batches, lanes finish in any order.
void CheckPages(const Round& round) {
  Random random(round.seed);
  for (size_t position = 0; position < std::size(kShardCounts); ++position) {
    const Configuration configuration = Rotate(round.seed, position);
    MasterOptions options = OptionsFor(configuration, round);
    options.threads = random.Between(1, 6);
    const auto cluster = TestCluster::Start(options, round.trig);
    ASSERT_TRUE(cluster.ok()) << cluster.status();
    for (const auto& [text, expected] : round.trials) {
      const auto query = sparql::ParseQuery(text);
      if (query->form != sparql::QueryForm::kSelect ||
          std::holds_alternative<sparql::Slice>(query->pattern->node))
        continue;
      const char* planner = kPlanners[random.Percent(50) ? 0 : random.Below(std::size(kPlanners))];
      ASSERT_TRUE(Matches(expected, ReadInPages(**cluster, {.text = text, .planner = planner},
                                                expected.answer.rows.size(), random)))
          << configuration << ", " << options.threads << " threads, planner " << planner << "\n"
          << text;
    }
  }
}

// The printed pattern of a SELECT must have the same solutions, though it loses their order.
void CheckPrinter(const Round& round) {
  for (const auto& [text, expected] : round.trials) {
    const auto query = sparql::ParseQuery(text);
    if (query->form != sparql::QueryForm::kSelect || query->selected.empty()) continue;
    std::string printed = "SELECT";
    for (const std::string& name : expected.answer.variables) printed += " ?" + name;
    auto reread = sparql::ParseQuery(printed += ToSparql(*query->pattern, query->variables));
    ASSERT_TRUE(reread.ok()) << reread.status() << "\n" << printed;
    reread->dataset = query->dataset;
    const auto result = reference::Evaluate(*reread, round.store);
    ASSERT_TRUE(result.ok()) << result.status();
    ASSERT_TRUE(Matches({expected.answer}, ToAnswer(reread->form, *result).answer)) << text << "\n"
                                                                                    << printed;
  }
}

void RunRounds(Family family, uint64_t default_rounds, void (*check)(const Round&)) {
  const uint64_t first_seed = Setting("ETESIAN_SEED", 1);
  const uint64_t rounds = Setting("ETESIAN_ROUNDS", default_rounds);
  size_t answered = 0;
  for (uint64_t i = 0; i < rounds; ++i) {
    Round round = {.seed = first_seed + i};
    ASSERT_NO_FATAL_FAILURE(MakeRound(family, &round));
    check(round);
    ASSERT_FALSE(testing::Test::HasFailure())
        << "repeat with ETESIAN_SEED=" << round.seed << " ETESIAN_ROUNDS=1"
        << (round.store.union_default_graph ? "; union default graph" : "") << "; the data:\n"
        << round.trig;
    for (const Trial& trial : round.trials) answered += trial.expected.answer.rows.empty() ? 0 : 1;
  }
  const size_t queries = rounds * kQueriesPerRound;
  std::cout << answered << " of " << queries << " queries have answers\n";
  if (rounds >= std::size(kSizes)) {
    EXPECT_GT(answered, queries * 7 / 10);
  }
}

TEST(Differential, BasicGraphPatterns) { RunRounds(Family::kBasic, kDefaultRounds, CheckEngine); }

TEST(Differential, WholeAlgebra) { RunRounds(Family::kAlgebra, kDefaultRounds, CheckEngine); }

TEST(Differential, Idioms) { RunRounds(Family::kIdioms, kDefaultRounds, CheckEngine); }

TEST(Differential, BatchesBetweenUpdates) {
  constexpr uint64_t kRounds = 9;
  RunRounds(Family::kBasic, kRounds, CheckBatches);
  RunRounds(Family::kAlgebra, kRounds, CheckBatches);
  EXPECT_GE(batches_that_shared, 2 * Setting("ETESIAN_ROUNDS", kRounds));
}

TEST(Differential, PagesMakeUpTheWhole) {
  RunRounds(Family::kBasic, std::size(kSizes), CheckPages);
  RunRounds(Family::kAlgebra, std::size(kSizes), CheckPages);
  RunRounds(Family::kIdioms, std::size(kSizes), CheckPages);
}

TEST(Differential, EverythingSpills) {
  everything_spills = true;
  const absl::Cleanup restore = [] { everything_spills = false; };
  for (const Family family : {Family::kBasic, Family::kAlgebra, Family::kIdioms}) {
    clusters_that_spilled = 0;
    RunRounds(family, std::size(kSizes), CheckEngine);
    EXPECT_GE(clusters_that_spilled, 3 * Setting("ETESIAN_ROUNDS", std::size(kSizes)));
    RunRounds(family, std::size(kSizes), CheckPages);
  }
  RunRounds(Family::kAlgebra, std::size(kSizes), CheckBatches);
}

TEST(Differential, PrintedPatterns) {
  RunRounds(Family::kAlgebra, std::size(kSizes), CheckPrinter);
}

}  // namespace
}  // namespace etesian::test
