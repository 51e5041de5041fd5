#include <atomic>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/store/faulty_file_system.h"
#include "tests/store/model.h"

namespace etesian::test {
namespace {

class Freeing : public testing::TestWithParam<ArchivePolicy> {
 protected:
  Freeing() { Open(); }

  static Lines Says(const std::string& text) {
    return {absl::StrCat("<urn:s> <urn:p> \"", text, "\"  .\n")};
  }

  void Open() {
    store_ = nullptr;
    store_ = Store::Open({"data", GetParam(), {.least_garbage = 1000}, &files_}, nullptr).value();
  }

  uint64_t Free() {
    uint64_t freed = 0;
    EXPECT_EQ(store_->Compact({}, Compaction::kThorough, &freed), absl::OkStatus());
    return freed;
  }

  // Of the data directory, and of a backup.
  std::string AllBytes() {
    std::string all;
    for (const std::string& path : files_.Paths()) all += files_.Content(path);
    EXPECT_EQ(store_->Backup([&](const std::string&, std::string_view bytes) {
      all += bytes;
      return absl::OkStatus();
    }),
              absl::OkStatus());
    return all;
  }

  FaultyFileSystem files_;
  std::unique_ptr<Store> store_;
};

TEST_P(Freeing, TextThatNoVersionUsesIsInNoFile) {
  const Lines typed = {"<urn:s> <urn:p> <<( <urn:inner> <urn:p> \"1\"^^<urn:type> )>>  .\n",
                       "<urn:s> <urn:p> \"2\"^^<urn:type> <urn:graph> .\n"};
  ASSERT_TRUE(Commit(*store_, {}, Says("versioned"), "old").ok());
  ASSERT_TRUE(Commit(*store_, Says("versioned"), typed, "passing").ok());
  ASSERT_TRUE(Commit(*store_, typed, Says("ann@example.org")).ok());
  ASSERT_TRUE(Commit(*store_, Says("ann@example.org"), Says("present"), "new").ok());
  {
    Transaction drop(*store_, {});
    ASSERT_TRUE(drop.Begin().ok() && drop.DropVersion("passing").ok() && drop.Commit().ok());
  }
  const Model before = ContentOf(*store_);
  EXPECT_EQ(Free(), 4);
  for (int round = 0; round < 2; ++round, Open()) {
    EXPECT_EQ(ContentOf(*store_), before);
    EXPECT_EQ(store_->dictionary()->size(), 4);
    EXPECT_THAT(AllBytes(), testing::HasSubstr("versioned"));
    for (const char* gone : {"ann@example.org", "urn:inner", "urn:type", "urn:graph"})
      EXPECT_FALSE(absl::StrContains(AllBytes(), gone)) << gone;
  }
  ASSERT_TRUE(Commit(*store_, Says("present"), typed).ok());
  Open();
  EXPECT_EQ(ContentOf(*store_).head, typed);
}

TEST_P(Freeing, AReaderKeepsItsTermsAndIsWaitedFor) {
  ASSERT_TRUE(Commit(*store_, {}, Says("old")).ok());
  StatePtr pinned = store_->state();
  const Id id = *pinned->dictionary->Find(TermView::String("old"));
  ASSERT_TRUE(Commit(*store_, Says("old"), Says("new")).ok());
  EXPECT_EQ(Free(), 1);
  EXPECT_FALSE(store_->dictionary()->Has(id));
  EXPECT_EQ(pinned->dictionary->Get(id).text, "old");
  const StopSource impatient;
  impatient.Stop(absl::CancelledError());
  EXPECT_TRUE(absl::IsCancelled(store_->AwaitOldReaders(impatient)));
  const std::jthread reader([&] { pinned = nullptr; });
  EXPECT_EQ(store_->AwaitOldReaders({}), absl::OkStatus());
}

TEST_P(Freeing, AnOpenWriterKeepsTheTermsThatItHasBeenGiven) {
  ASSERT_TRUE(Commit(*store_, {}, Says("returning")).ok());
  ASSERT_TRUE(Commit(*store_, Says("returning"), {}).ok());
  Lines lines = Says("returning");
  lines.merge(Says("fresh"));
  {
    Transaction upload(*store_, {});
    const QuadSet quads = Parse(lines, upload).value();
    Free();
    ASSERT_TRUE(upload.Begin().ok());
    upload.Update({}, quads);
    ASSERT_TRUE(upload.Commit().ok());
  }
  Open();
  EXPECT_EQ(ContentOf(*store_).head, lines);
}

TEST_P(Freeing, CutsTheFeed) {
  ASSERT_TRUE(Commit(*store_, {}, Says("a")).ok());
  ASSERT_TRUE(Commit(*store_, Says("a"), Says("b")).ok());
  EXPECT_EQ(store_->CommitsAfter(CommitId{0})->commits.size(), 2);
  Free();
  EXPECT_TRUE(AreCommitsGone(store_->CommitsAfter(CommitId{1}).status()));
  ASSERT_TRUE(Commit(*store_, {}, Says("c")).ok());
  EXPECT_EQ(store_->CommitsAfter(CommitId{2})->commits.size(), 1);
  EXPECT_TRUE(absl::IsInvalidArgument(store_->CommitsAfter(CommitId{4}).status()));
}

TEST_P(Freeing, ComesByItselfWhenDataKeepsBeingReplaced) {
  Lines last;
  for (int round = 0; round < 60; ++round) {
    Lines next;
    for (int i = 0; i < 100; ++i) next.merge(Says(absl::StrCat("text ", i, " of round ", round)));
    ASSERT_TRUE(Commit(*store_, last, next).ok());
    last = next;
    if (store_->WantsCompaction()) {
      ASSERT_TRUE(store_->Compact({}, Compaction::kIfDue).ok());
    }
    ASSERT_LE(store_->dictionary()->size(), 202);
  }
  EXPECT_FALSE(store_->WantsCompaction());
}

// Each writer keeps bringing back terms that a compaction may be freeing.
TEST(FreeingBesideWriters, LosesNoTerm) {
  constexpr int kWriters = 3;
  constexpr int kRounds = 150;
  const auto store = Store::Open({.tuning = {.small_layer = 2}}, nullptr).value();
  const auto line = [](int writer, int round) {
    return absl::StrCat("<urn:s", writer, "> <urn:p> \"", round % 4, "\"^^<urn:t", round % 3,
                        ">  .\n");
  };
  std::atomic<int> writing = kWriters;
  std::vector<std::jthread> threads;
  Lines expected;
  for (int writer = 0; writer < kWriters; ++writer) {
    expected.insert(line(writer, kRounds));
    threads.emplace_back([&, writer] {
      for (int round = 1; round <= kRounds; ++round) {
        const auto report = Commit(*store, {line(writer, round - 1)}, {line(writer, round)});
        EXPECT_TRUE(report.ok() && report->removed == (round > 1 ? 1U : 0U)) << report.status();
      }
      --writing;
    });
  }
  while (writing > 0) {
    EXPECT_EQ(store->Compact({}, Compaction::kThorough), absl::OkStatus());
    EXPECT_LE(ContentOf(*store).head.size(), kWriters);
  }
  EXPECT_EQ(ContentOf(*store).head, expected);
}

INSTANTIATE_TEST_SUITE_P(Policies, Freeing,
                         testing::Values(ArchivePolicy::kAuto, ArchivePolicy::kCopies,
                                         ArchivePolicy::kChanges));

}  // namespace
}  // namespace etesian::test
