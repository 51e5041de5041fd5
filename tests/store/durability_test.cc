#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <random>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "runtime/status_macros.h"
#include "store/transaction.h"
#include "tests/store/faulty_file_system.h"
#include "tests/store/model.h"

namespace etesian::test {
namespace {

// Does random things to a store, and knows what it should hold.
class Driver {
 public:
  Driver(uint64_t seed, ArchivePolicy policy) : random_(seed), policy_(policy) {}

  FaultyFileSystem files;
  std::unique_ptr<Store> store;
  Model model;
  std::vector<Model> in_doubt;  // What a write that could not be taken back would have left.

  absl::Status Open() {
    upload_.reset();
    store = nullptr;
    const StoreTuning tuning{
        4, 8, 30, 3000, /*largest_copy=*/200, /*feed_bytes=*/4000, /*least_garbage=*/40};
    ASSIGN_OR_RETURN(store, Store::Open({"data", policy_, tuning, &files}, nullptr));
    return absl::OkStatus();
  }

  absl::Status Act() {
    const uint64_t choice = random_() % 20;
    if (choice == 0) return store->Compact(StopToken());
    if (choice == 3) return store->Compact(StopToken(), Compaction::kThorough);
    if (choice == 4) return store->Compact(StopToken(), Compaction::kIfDue);
    // An upload is read while other writes commit, and later commits or is dropped.
    if (random_() % 6 == 0) {
      upload_ = std::make_unique<Transaction>(*store, StopToken());
      uploaded_ = SomeLines(random_() % 2 == 0 ? 3 : 40);
      ASSIGN_OR_RETURN(uploaded_quads_, Parse(uploaded_, *upload_));
    }
    Model next = model;
    const bool uploads = choice > 16 && upload_ != nullptr;
    const auto owned =
        uploads ? std::move(upload_) : std::make_unique<Transaction>(*store, StopToken());
    Transaction& transaction = *owned;
    RETURN_IF_ERROR(transaction.Begin());
    if (uploads) {
      transaction.Update({}, uploaded_quads_);
      next.head.insert(uploaded_.begin(), uploaded_.end());
    } else if (choice == 1 && !next.versions.empty()) {
      const auto version = next.versions.begin() + random_() % next.versions.size();
      RETURN_IF_ERROR(transaction.DropVersion(version->first));
      next.versions.erase(version);
    } else if (choice == 2) {
      next.head = SomeLines(random_() % 3 == 0 ? 0 : 80);
      ASSIGN_OR_RETURN(const QuadSet quads, Parse(next.head, transaction));
      transaction.Replace(std::nullopt, quads);
    } else {
      for (uint64_t left = 1 + random_() % 2; left > 0; --left)
        RETURN_IF_ERROR(Change(transaction, &next.head));
    }
    if (random_() % 5 == 0) {
      next.versions.emplace_back(absl::StrCat("v", ++names_), next.head);
      RETURN_IF_ERROR(transaction.NameVersion(next.versions.back().first));
    }
    absl::Status status = transaction.Commit().status();
    if (status.ok()) {
      model = next;
      in_doubt.clear();
    } else if (!absl::StrContains(status.message(), "nothing was changed")) {
      EXPECT_THAT(std::string(status.message()), testing::HasSubstr("may or may not be there"));
      in_doubt.push_back(next);
    }
    return status;
  }

 private:
  Lines SomeLines(size_t most) {
    Lines lines;
    for (size_t left = random_() % (most + 1); left > 0; --left) {
      const uint64_t n = random_() % 25;
      const std::array<std::string, 5> objects = {
          absl::StrCat("<<( <urn:s", n, "> <urn:p0> \"t\"@ar--rtl )>>"),
          absl::StrCat("<urn:o", n, ">"), absl::StrCat("\"t", n + names_, "\"@en"),
          absl::StrCat("\"", n, "\"^^<urn:type", n % 5 + names_, ">"),
          absl::StrCat("\"", n, "\"^^<http://www.w3.org/2001/XMLSchema#integer>")};
      const uint64_t subject = random_() % 6;
      const uint64_t predicate = random_() % 2;
      const std::string& object = objects[random_() % objects.size()];
      lines.insert(absl::StrCat("<urn:s", subject, "> <urn:p", predicate, "> ", object,
                                random_() % 3 == 0 ? " <urn:g> .\n" : "  .\n"));
    }
    return lines;
  }

  absl::Status Change(Transaction& transaction, Lines* head) {
    const size_t most = random_() % 10 == 0 ? 60 : 4;
    Lines deleted = SomeLines(most);
    std::sample(head->begin(), head->end(), std::inserter(deleted, deleted.end()), random_() % most,
                random_);
    const Lines inserted = SomeLines(most);
    ASSIGN_OR_RETURN(const QuadSet old, Parse(deleted, transaction));
    ASSIGN_OR_RETURN(const QuadSet fresh, Parse(inserted, transaction));
    transaction.Update(old, fresh);
    std::erase_if(*head, [&](const std::string& line) { return deleted.contains(line); });
    head->insert(inserted.begin(), inserted.end());
    return absl::OkStatus();
  }

  std::mt19937_64 random_;
  const ArchivePolicy policy_;
  int names_ = 0;
  std::unique_ptr<Transaction> upload_;
  Lines uploaded_;
  QuadSet uploaded_quads_;
};

class Durability : public testing::TestWithParam<ArchivePolicy> {};

TEST_P(Durability, RandomHistoriesAgreeWithTheModelAcrossRestarts) {
  for (uint64_t seed = 1; seed <= 6; ++seed) {
    Driver driver(seed, GetParam());
    std::mt19937_64 chance(seed);
    ASSERT_EQ(driver.Open(), absl::OkStatus());
    for (int action = 0; action < 120; ++action) {
      ASSERT_EQ(driver.Act(), absl::OkStatus());
      if (chance() % 10 == 0) {
        driver.files.LosePower(chance);
        ASSERT_EQ(driver.Open(), absl::OkStatus());
      }
      if (action % 4 != 0) continue;
      ASSERT_EQ(ContentOf(*driver.store), driver.model) << "seed " << seed << ", action " << action;
    }
  }
}

TEST_P(Durability, AFaultAtAnyStepLosesNoCommitAndShowsNoPartOfOne) {
  constexpr int kActions = 30;
  constexpr uint64_t kSeed = 7;
  Driver clean(kSeed, GetParam());
  ASSERT_TRUE(clean.Open().ok());
  for (int action = 0; action < kActions; ++action) ASSERT_TRUE(clean.Act().ok());
  ASSERT_GT(clean.files.steps(), 150);

  size_t failed_writes = 0;
  for (size_t step = 0; step < clean.files.steps(); ++step) {
    for (const bool for_good : {false, true}) {
      SCOPED_TRACE(absl::StrCat("step ", step, for_good ? " and all after" : ""));
      Driver driver(kSeed, GetParam());
      driver.files.FailAt(step, for_good);
      // After a passing fault the store goes on, and must be as good as ever.
      for (int action = 0, after = 0; after < 3 && action < kActions; ++action) {
        const absl::Status status = driver.store == nullptr ? driver.Open() : driver.Act();
        ASSERT_TRUE(status.ok() || absl::IsResourceExhausted(status)) << status;
        failed_writes += status.ok() ? 0 : 1;
        if (driver.files.steps() > step) ++after;
      }
      if (driver.store != nullptr) {
        ASSERT_EQ(ContentOf(*driver.store), driver.model);
      }
      std::mt19937_64 chance(step);
      driver.files.LosePower(chance);
      ASSERT_EQ(driver.Open(), absl::OkStatus());
      // A write that failed may be there, whole, only if it could not be taken back.
      std::vector<Model> allowed = for_good ? driver.in_doubt : std::vector<Model>();
      allowed.push_back(driver.model);
      ASSERT_THAT(allowed, testing::Contains(ContentOf(*driver.store)));
      ASSERT_EQ(driver.Act(), absl::OkStatus());
    }
  }
  EXPECT_GT(failed_writes, clean.files.steps());
}

TEST(FailedWrites, AreNotThereAfterARestartUnlessTheErrorSaysSo) {
  using enum FaultyFileSystem::Kind;
  constexpr size_t kSteps = 70;
  size_t doubts = 0;
  for (const auto& kinds : std::vector<std::set<FaultyFileSystem::Kind>>{{kSync},
                                                                         {kSync, kTruncate},
                                                                         {kWrite, kTruncate},
                                                                         {kRename},
                                                                         {kRename, kRemove},
                                                                         {kSyncDirectory},
                                                                         {kOpen}}) {
    for (size_t step = 0; step < kSteps; ++step) {
      SCOPED_TRACE(absl::StrCat("step ", step, " of kind ", *kinds.begin()));
      Driver driver(3, ArchivePolicy::kAuto);
      ASSERT_EQ(driver.Open(), absl::OkStatus());
      driver.files.FailFrom(driver.files.steps() + step, kinds);
      while (driver.Act().ok()) continue;
      driver.Act().IgnoreError();
      doubts += driver.in_doubt.size();
      driver.files.Heal();
      if (step % 2 == 0) {
        ASSERT_EQ(driver.store->Repair(StopToken()), absl::OkStatus());
        driver.in_doubt.clear();
      }
      // Without a loss of power, all that was written is there, synced or not.
      ASSERT_EQ(driver.Open(), absl::OkStatus());
      driver.in_doubt.push_back(driver.model);
      ASSERT_THAT(driver.in_doubt, testing::Contains(ContentOf(*driver.store)));
    }
  }
  EXPECT_GT(doubts, 0);
}

INSTANTIATE_TEST_SUITE_P(Policies, Durability,
                         testing::Values(ArchivePolicy::kAuto, ArchivePolicy::kCopies,
                                         ArchivePolicy::kChanges));

// A store with a version, files of each kind, and commits in its log.
class Damage : public testing::Test {
 protected:
  static constexpr const char* kLog = "data/commits.log";

  Damage() {
    EXPECT_TRUE(driver_.Open().ok());
    for (int i = 0; i < 3; ++i) {
      before_last_ = ContentOf(*driver_.store);
      last_begins_ = driver_.files.Content(kLog).size();
      Transaction transaction(*driver_.store, StopToken());
      EXPECT_TRUE(transaction.Begin().ok());
      transaction.Update(
          {}, Parse({absl::StrCat("<urn:s> <urn:p> \"text ", i, "\" .\n")}, transaction).value());
      EXPECT_TRUE(i > 0 || transaction.NameVersion("first").ok());
      EXPECT_TRUE(transaction.Commit().ok());
    }
    whole_ = ContentOf(*driver_.store);
  }

  Driver driver_{1, ArchivePolicy::kAuto};
  Model before_last_;
  Model whole_;
  size_t last_begins_ = 0;
};

TEST_F(Damage, AChangeToAnyByteIsRefusedWithTheNameOfItsFile) {
  ASSERT_EQ(driver_.files.Paths().size(), 3);
  for (const std::string& path : driver_.files.Paths()) {
    for (char& byte : driver_.files.Content(path)) {
      byte ^= 0x24;
      EXPECT_THAT(std::string(driver_.Open().message()), testing::StartsWith(path))
          << "at byte " << &byte - driver_.files.Content(path).data();
      byte ^= 0x24;
    }
  }
  ASSERT_TRUE(driver_.Open().ok());
  EXPECT_EQ(ContentOf(*driver_.store), whole_);
}

TEST_F(Damage, ATornTailIsDroppedWhereverItEnds) {
  const std::string log = driver_.files.Content(kLog);
  for (size_t size = last_begins_; size < log.size(); ++size) {
    driver_.files.Content(kLog) = log.substr(0, size);
    ASSERT_EQ(driver_.Open(), absl::OkStatus());
    EXPECT_EQ(driver_.store->torn_bytes(), size - last_begins_);
    EXPECT_EQ(ContentOf(*driver_.store), before_last_);
    EXPECT_EQ(driver_.files.Content(kLog).size(), last_begins_);
  }
  for (const char filler : {'\0', 'x'}) {
    driver_.files.Content(kLog) = log + std::string(100, filler);
    ASSERT_EQ(driver_.Open(), absl::OkStatus());
    EXPECT_EQ(ContentOf(*driver_.store), whole_);
  }
}

TEST_F(Damage, AMissingOrShortFileIsRefusedAndNothingIsRemoved) {
  const std::vector<std::string> paths = driver_.files.Paths();
  for (const std::string& path : paths) {
    ASSERT_TRUE(driver_.files.Rename(path, "data/aside").ok());
    EXPECT_THAT(std::string(driver_.Open().message()), testing::StartsWith(path));
    ASSERT_TRUE(driver_.files.Rename("data/aside", path).ok());
    const std::string content =
        std::exchange(driver_.files.Content(path), driver_.files.Content(path).substr(0, 14));
    EXPECT_THAT(std::string(driver_.Open().message()), testing::StartsWith(path));
    driver_.files.Content(path) = content;
  }
  EXPECT_EQ(driver_.files.Paths(), paths);
}

TEST_F(Damage, ANewerFormatIsRefusedAsSuch) {
  driver_.files.Content(kLog)[8] = 3;
  EXPECT_EQ(driver_.Open().message(),
            "data/commits.log cannot be opened: it has format 3, and this release reads up to "
            "format 2; use a newer release");
}

// Commits while a compaction is between its start and its last step.
class Interloper final : public StoreObserver {
 public:
  absl::Status Prepare(const StoreState&, const StopToken&) override {
    if (action) std::exchange(action, nullptr)();
    return absl::OkStatus();
  }
  void Publish(StatePtr) override {}

  std::function<void()> action;
};

TEST(Compaction, KeepsWhatIsCommittedMeanwhile) {
  for (const bool names_a_version : {false, true}) {
    FaultyFileSystem files;
    Interloper interloper;
    auto store = Store::Open({.directory = "data", .files = &files}, &interloper).value();
    const auto change = [&](const Lines& deleted, const Lines& inserted, bool named) {
      Transaction transaction(*store, StopToken());
      ASSERT_TRUE(transaction.Begin().ok());
      transaction.Update(Parse(deleted, transaction).value(), Parse(inserted, transaction).value());
      ASSERT_TRUE(!named || transaction.NameVersion("v").ok());
      ASSERT_TRUE(transaction.Commit().ok());
    };
    const std::string a = "<urn:a> <urn:p> <urn:o>  .\n";
    const std::string b = "<urn:b> <urn:p> <urn:o>  .\n";
    const std::string c = "<urn:c> <urn:p> <urn:o>  .\n";
    change({}, {a, b}, false);
    interloper.action = [&] { change({a}, {c}, names_a_version); };
    ASSERT_TRUE(store->Compact(StopToken()).ok());
    EXPECT_EQ(store->state()->head->base().quads(), 2);
    EXPECT_EQ(ContentOf(*store).head, (Lines{b, c}));
    const Model before = ContentOf(*store);
    store = nullptr;
    store = Store::Open({.directory = "data", .files = &files}, nullptr).value();
    EXPECT_EQ(ContentOf(*store), before);
  }
}

TEST(Transactions, TakeBackTheTermsOfABadLoad) {
  const auto store = Store::Open({}, nullptr).value();
  const auto load = [&](int first, const char* last_line) {
    Lines lines = {last_line};
    for (int i = first; i < first + 3000; ++i)
      lines.insert(absl::StrCat("<urn:s", i, "> <urn:p> \"", i, "\" .\n"));
    Transaction transaction(*store, StopToken());
    ASSIGN_OR_RETURN(const QuadSet quads, Parse(lines, transaction));
    RETURN_IF_ERROR(transaction.Begin());
    transaction.Update({}, quads);
    return transaction.Commit().status();
  };
  ASSERT_TRUE(load(0, "").ok());
  EXPECT_FALSE(load(2000, "<urn:z> bad\n").ok());
  EXPECT_EQ(store->dictionary()->size(), 6001);
  for (int i = 0; i < 5000; ++i) {
    EXPECT_EQ(store->dictionary()->Find(TermView::Iri(absl::StrCat("urn:s", i))).has_value(),
              i < 3000)
        << i;
  }
  ASSERT_TRUE(load(2500, "").ok());
  EXPECT_EQ(ContentOf(*store).head.size(), 5500);
}

TEST(Transactions, ReplaceBlankNodesOnlyWhereTheirSurroundingsDiffer) {
  const auto store = Store::Open({}, nullptr).value();
  const auto replace = [&](const std::string& trig, const char* graph = "") {
    Transaction transaction(*store, StopToken());
    std::vector<LoadSource> sources;
    sources.push_back({Input::FromText("data.trig", "PREFIX : <urn:> " + trig, {}), graph});
    const QuadSet quads = transaction.Read(std::move(sources), 1).value().quads;
    EXPECT_TRUE(transaction.Begin().ok());
    transaction.Replace(*graph != '\0' ? transaction.Find(TermView::Iri(graph)) : std::nullopt,
                        quads);
    const CommitReport report = transaction.Commit().value();
    return std::pair(report.added, report.removed);
  };
  using Counts = std::pair<uint64_t, uint64_t>;
  EXPECT_EQ(replace(":a :p [ :q 1 ], [ :q 1 ], [ :q 2 ] ; :list (1 1 1 2) ."), Counts(15, 0));
  EXPECT_EQ(replace(":a :list (1 1 1 2) ; :p [ :q 2 ], [ :q 1 ], [ :q 1 ] ."), Counts(0, 0));
  EXPECT_EQ(replace(":a :list (1 1 1 2) ; :p [ :q 3 ], [ :q 1 ], [ :q 1 ] ."), Counts(2, 2));
  // A node that another graph shares must not be taken for one of the new document.
  replace(":g { _:x :q 1 } :h { _:x :q 1 }");
  EXPECT_EQ(replace("[] :q 1 .", "urn:g"), Counts(1, 1));
}

}  // namespace

}  // namespace etesian::test
