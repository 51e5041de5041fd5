#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "gtest/gtest.h"
#include "sparql/parser.h"
#include "tests/answers/answers.h"
#include "tests/answers/configuration.h"
#include "tests/harness/scratch_directory.h"
#include "tests/queries/random_idiom.h"
#include "tests/queries/random_query.h"

namespace etesian::test {

// Random writes, versions, compactions and restarts, with random queries on the head and on the
// versions, against the reference. ETESIAN_SEED and ETESIAN_ROUNDS work as for the differential
// tests.
namespace {

constexpr char kHistoryPrefix[] = "PREFIX : <http://example.org/>\n";

std::string QuadText(const Statement& statement) {
  const std::string triple =
      absl::StrCat(statement.subject, " ", statement.predicate, " ", statement.object, " . ");
  return statement.graph.empty() ? triple
                                 : absl::StrCat("GRAPH ", statement.graph, " { ", triple, "} ");
}

class History {
 public:
  explicit History(uint64_t seed)
      : random_(seed),
        pool_(MakeRandomData(random_, seed % 2 == 0 ? 150 : 900, /*named_graphs=*/seed % 3 != 0)) {
    options_.union_default_graph = random_.Percent(40);
    options_.store = {
        .directory = scratch_.path(),
        .tuning = {.small_layer = 2, .least_compaction = 1 << 20, .largest_record = 50}};
    for (const Statement& statement : pool_.statements) {
      if (random_.Percent(70)) head_[QuadText(statement)] = statement;
    }
    Restart(kHistoryPrefix + DataOf(head_).ToTriG());
  }

  void Act() {
    const size_t choice = random_.Below(20);
    if (choice == 0) return Restart("");
    if (choice == 1) {
      ASSERT_TRUE(cluster_->master().Compact().ok());
    } else if (choice < 6) {
      const std::string name = absl::StrCat("v", ++names_);
      ASSERT_TRUE(cluster_->Write(NameVersionRequest{name}).ok());
      versions_[name] = head_;
    } else if (choice == 6 && !versions_.empty()) {
      ASSERT_TRUE(cluster_->Write(DropVersionRequest{versions_.extract(AnyVersion()).key()}).ok());
    } else {
      Update();
    }
  }

  void Check() {
    const std::string version = versions_.empty() || random_.Percent(60) ? "" : AnyVersion();
    const RandomData data = DataOf(version.empty() ? head_ : versions_[version]);
    reference::Store store{.union_default_graph = options_.union_default_graph};
    ASSERT_TRUE(
        store.Load(*Input::FromText("model.trig", kHistoryPrefix + data.ToTriG(), {})).ok());
    // Queries are drawn from all that was ever there, so that they ask for what has been removed.
    std::vector<std::string> queries = {
        "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"};
    for (int i = 0; i < 2; ++i) {
      queries.push_back(RandomBasicQuery(random_, pool_));
      queries.push_back(RandomIdiom(random_, pool_));
      queries.push_back(RandomAlgebraQuery(random_, pool_, store.union_default_graph));
    }
    for (const std::string& text : queries) {
      const sparql::Query query = sparql::ParseQuery(kHistoryPrefix + text).value();
      auto result = reference::Evaluate(query, store, /*budget=*/500'000);
      if (absl::IsResourceExhausted(result.status())) continue;
      ASSERT_TRUE(result.ok()) << result.status() << "\n" << text;
      if (!result->determined || result->rows.size() > 3000) continue;
      answered += result->rows.empty() ? 0 : 1;
      const char* planner = kPlanners[random_.Below(std::size(kPlanners))];
      ASSERT_TRUE(Matches(
          ToAnswer(query.form, *std::move(result)),
          cluster_->Run({.text = kHistoryPrefix + text, .planner = planner, .version = version})))
          << "version '" << version << "', " << options_.shards << " shards, planner " << planner
          << "\n"
          << text;
    }
  }

  size_t answered = 0;

 private:
  using Quads = std::map<std::string, Statement>;

  static RandomData DataOf(const Quads& quads) {
    RandomData data;
    for (const auto& [text, statement] : quads) data.statements.push_back(statement);
    return data;
  }

  std::string AnyVersion() {
    return std::next(versions_.begin(), random_.Below(versions_.size()))->first;
  }

  // With other shards, placement and policy than before.
  void Restart(const std::string& trig) {
    cluster_ = nullptr;
    options_.shards = random_.Between(1, 4);
    options_.embedded_workers = random_.Percent(60);
    options_.placement = random_.Percent(50) ? PlacementKind::kLocality : PlacementKind::kHash;
    options_.store.archive = static_cast<ArchivePolicy>(random_.Below(3));
    options_.batch_rows = random_.Percent(30) ? 3 : 1024;
    cluster_ = TestCluster::Start(options_, trig).value();
  }

  void Update() {
    std::vector<std::string> operations;
    for (size_t left = random_.Between(1, 3); left > 0; --left) {
      if (random_.Percent(10)) {
        const Statement& like = random_.Pick(pool_.statements);
        operations.push_back(absl::StrCat(
            "DELETE WHERE { ", QuadText({like.subject, like.predicate, "?o", like.graph}), "}"));
        std::erase_if(head_, [&](const auto& entry) {
          const Statement& held = entry.second;
          return held.subject == like.subject && held.predicate == like.predicate &&
                 held.graph == like.graph;
        });
        continue;
      }
      const bool inserts = random_.Percent(60);
      std::string& operation =
          operations.emplace_back(inserts ? "INSERT DATA { " : "DELETE DATA { ");
      for (size_t quads = random_.Between(1, random_.Percent(20) ? pool_.statements.size() / 8 : 3);
           quads > 0; --quads) {
        Statement statement = random_.Pick(pool_.statements);
        // The same triple in a second graph, which a merged default graph must show once.
        if (!pool_.graphs.empty() && random_.Percent(25))
          statement.graph = random_.Pick(pool_.graphs);
        const std::string text = QuadText(statement);
        operation += text;
        inserts ? static_cast<void>(head_[text] = statement) : static_cast<void>(head_.erase(text));
      }
      operation += "}";
    }
    ASSERT_EQ(
        cluster_->Write(UpdateRequest{kHistoryPrefix + absl::StrJoin(operations, " ;\n")}).status(),
        absl::OkStatus());
  }

  Random random_;
  const RandomData pool_;
  const ScratchDirectory scratch_;
  MasterOptions options_;
  std::unique_ptr<TestCluster> cluster_;
  Quads head_;
  std::map<std::string, Quads> versions_;
  int names_ = 0;
};

TEST(Differential, HistoriesOfWritesAndVersions) {
  constexpr int kActions = 40;
  const uint64_t first_seed = Setting("ETESIAN_SEED", 1);
  for (uint64_t seed = first_seed; seed < first_seed + Setting("ETESIAN_ROUNDS", 12); ++seed) {
    SCOPED_TRACE(absl::StrCat("repeat with ETESIAN_SEED=", seed, " ETESIAN_ROUNDS=1"));
    History history(seed);
    for (int action = 0; action < kActions; ++action) {
      ASSERT_NO_FATAL_FAILURE(history.Act());
      ASSERT_NO_FATAL_FAILURE(history.Check());
    }
    EXPECT_GT(history.answered, kActions * 3 / 2);
  }
}

}  // namespace

}  // namespace etesian::test
