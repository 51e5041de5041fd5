// What a store does about a disk that fails, fills up or is damaged while it is open.
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "runtime/status_macros.h"
#include "store/terms/query_terms.h"
#include "store/transaction.h"
#include "tests/store/faulty_file_system.h"
#include "tests/store/model.h"

namespace etesian::test {
namespace {

using testing::HasSubstr;

Lines Numbered(const char* name, int count) {
  Lines lines;
  for (int i = 0; i < count; ++i) {
    lines.insert(absl::StrCat("<urn:", name, i, "> <urn:p> \"", name, " value ", i,
                              "\"^^<urn:", name, i % 3, ">  .\n"));
  }
  return lines;
}

std::string MessageOf(const absl::Status& status) { return std::string(status.message()); }

class RunningStore : public testing::Test, public StoreObserver {
 protected:
  RunningStore() { Restart(); }

  absl::Status Prepare(const StoreState&, const StopToken&) override { return absl::OkStatus(); }
  void Publish(StatePtr) override {}
  void OnDamage(const std::string& what) override { reports_.push_back(what); }

  void Restart() {
    store_ = nullptr;
    store_ = Store::Open({.directory = "data", .tuning = tuning_, .files = &files_}, this).value();
  }

  void ExpectAfterRestart(const Model& model) {
    EXPECT_EQ(ContentOf(*store_), model);
    Restart();
    EXPECT_EQ(ContentOf(*store_), model);
  }

  absl::Status Write(const Lines& deleted, const Lines& inserted, const char* version = nullptr) {
    Transaction transaction(*store_, StopToken());
    ASSIGN_OR_RETURN(const QuadSet old, Parse(deleted, transaction));
    ASSIGN_OR_RETURN(const QuadSet fresh, Parse(inserted, transaction));
    RETURN_IF_ERROR(transaction.Begin());
    transaction.Update(old, fresh);
    if (version != nullptr) RETURN_IF_ERROR(transaction.NameVersion(version));
    RETURN_IF_ERROR(transaction.Commit().status());
    for (const std::string& line : deleted) model_.head.erase(line);
    model_.head.insert(inserted.begin(), inserted.end());
    if (version != nullptr) model_.versions.emplace_back(version, model_.head);
    return absl::OkStatus();
  }

  absl::StatusOr<Model> ContentOfBackup() {
    FaultyFileSystem copy;
    RETURN_IF_ERROR(store_->Backup([&](const std::string& name, std::string_view bytes) {
      return copy.OpenToWrite("copy/" + name, /*keep=*/true).value()->Append(bytes);
    }));
    return ContentOf(*Store::Open({.directory = "copy", .files = &copy}, nullptr).value());
  }

  std::string PathEndingIn(std::string_view end) {
    for (const std::string& path : files_.Paths()) {
      if (path.ends_with(end)) return path;
    }
    return "";
  }

  FaultyFileSystem files_;
  StoreTuning tuning_;
  std::vector<std::string> reports_;
  std::unique_ptr<Store> store_;
  Model model_;
};

TEST_F(RunningStore, ASmallWriteStoresNoTermsOfWritesThatFailedOrAreUnderWay) {
  const Lines large = Numbered("upload", 2000);
  std::optional<Transaction> upload(std::in_place, *store_, StopToken());
  const QuadSet uploaded = Parse(large, *upload).value();
  {
    Transaction cancelled(*store_, StopToken());
    ASSERT_TRUE(cancelled.Begin().ok());
    cancelled.Update({}, Parse(Numbered("cancelled", 2000), cancelled).value());
    cancelled.UncommittedState();
  }
  files_.LeaveRoom(1000);
  EXPECT_THAT(MessageOf(Write({}, Numbered("refused", 2000))), HasSubstr("nothing was changed"));
  for (const char* name : {"small", "refused", "upload"})
    ASSERT_EQ(Write({}, Numbered(name, 2)), absl::OkStatus());
  EXPECT_EQ(ContentOfBackup().value(), model_);

  files_.LeaveRoom(1 << 20);
  ASSERT_TRUE(upload->Begin().ok());
  upload->Update({}, uploaded);
  ASSERT_TRUE(upload->Commit().ok());
  upload.reset();
  model_.head.insert(large.begin(), large.end());
  ASSERT_TRUE(store_->Compact(StopToken()).ok());
  ASSERT_TRUE(Write(Numbered("upload", 5), {}).ok());
  ExpectAfterRestart(model_);
  EXPECT_EQ(store_->dictionary()->size(), 1 + 2 * (2000 + 2 + 2));
}

TEST_F(RunningStore, EvenAFewTermsOfAnotherWriteGiveWayOnAFullDisk) {
  Transaction other(*store_, StopToken());
  ASSERT_TRUE(Parse(Numbered("other", 100), other).ok());
  files_.LeaveRoom(200);
  EXPECT_EQ(Write({}, Numbered("small", 1)), absl::OkStatus());
}

TEST_F(RunningStore, TheLogGrowsOnWhileACheckpointOrACompactionDoesNotFit) {
  tuning_.log_bytes = 20'000;
  Restart();
  ASSERT_TRUE(Write({}, Numbered("large", 1000)).ok());
  files_.LeaveRoom(2000);
  ASSERT_EQ(Write({}, Numbered("first", 1)), absl::OkStatus());
  const size_t steps = files_.steps();
  ASSERT_EQ(Write({}, Numbered("second", 1)), absl::OkStatus());
  EXPECT_EQ(files_.steps(), steps + 2) << "the checkpoint is not tried again at once";
  EXPECT_TRUE(absl::IsResourceExhausted(store_->Compact(StopToken())));
  EXPECT_EQ(files_.steps(), steps + 2) << "the compaction does not fill the disk to find out";
  ASSERT_EQ(Write({}, Numbered("third", 1)), absl::OkStatus());
  ExpectAfterRestart(model_);
}

TEST_F(RunningStore, FilesOfTermsAreNotMergedWithoutRoom) {
  ASSERT_TRUE(Write({}, Numbered("a", 500), "a").ok());
  files_.LeaveRoom(files_.bytes_used() * 3 / 2);
  ASSERT_EQ(Write({}, Numbered("b", 500), "b"), absl::OkStatus());
  ExpectAfterRestart(model_);
}

TEST_F(RunningStore, AWriteThatChangesNothingIsNotAcknowledgedOverOneInDoubt) {
  using enum FaultyFileSystem::Kind;
  const Lines lines = Numbered("a", 3);
  ASSERT_TRUE(Write({}, lines).ok());
  files_.FailFrom(0, {kSync, kTruncate});
  EXPECT_THAT(MessageOf(Write(lines, {})), HasSubstr("may or may not be there after a restart"));
  EXPECT_THAT(MessageOf(Write({}, lines)), HasSubstr("nothing was changed"));
  files_.Heal();
  EXPECT_EQ(Write({}, lines), absl::OkStatus());
  ExpectAfterRestart(model_);
}

TEST_F(RunningStore, AFileThatIsInMemoryIsWrittenAgainAfterAnyDamage) {
  ASSERT_TRUE(Write({}, Numbered("a", 50), "first").ok());
  int round = 0;
  for (const char* kind : {".terms", ".quads", ".log"}) {
    for (const std::string harm : {"flip", "cut", "remove"}) {
      for (const bool by_a_write : {false, true}) {
        SCOPED_TRACE(kind + harm);
        Restart();
        const std::string path = PathEndingIn(kind);
        if (harm == "flip") files_.Content(path)[20] ^= 1;
        if (harm == "cut") files_.Content(path).resize(20);
        ASSERT_TRUE(harm != "remove" || files_.Remove(path).ok());
        EXPECT_EQ(ContentOfBackup().value(), model_);
        const std::string name = absl::StrCat("v", ++round);
        const char* version = path.ends_with(".log") ? nullptr : name.c_str();
        ASSERT_EQ(by_a_write ? Write({}, Numbered(name.c_str(), 1), version)
                             : store_->Repair(StopToken()),
                  absl::OkStatus());
        EXPECT_THAT(std::exchange(reports_, {}), testing::ElementsAre(HasSubstr(path)));
        ExpectAfterRestart(model_);
      }
    }
  }
}

class MappedTerms : public RunningStore {
 protected:
  MappedTerms() {
    EXPECT_TRUE(Write({}, Numbered("a", 50), "first").ok());
    tuning_.largest_copy = 0;
    Restart();
    path_ = PathEndingIn(".terms");
    offset_ = files_.Content(path_).find("value 42");
  }

  std::string path_;
  size_t offset_ = 0;
};

TEST_F(MappedTerms, RotIsNotBackedUp) {
  files_.Rot(path_, offset_);
  EXPECT_THAT(MessageOf(ContentOfBackup().status()), HasSubstr(path_ + " is damaged"));
}

TEST_F(MappedTerms, RotDuringABackupFailsItBeforeItsLog) {
  int chunks = 0;
  const absl::Status status = store_->Backup([&](const std::string& name, std::string_view) {
    EXPECT_NE(name, kLogName);
    if (++chunks == 2) files_.Rot(path_, offset_);
    return absl::OkStatus();
  });
  EXPECT_THAT(MessageOf(status), HasSubstr(path_ + " is damaged"));
}

TEST_F(MappedTerms, RotIsNotMergedIntoANewFile) {
  files_.Rot(path_, offset_);
  // The commit is in the log before its checkpoint comes upon the damage.
  EXPECT_EQ(Write({}, Numbered("b", 50), "second"), absl::OkStatus());
  EXPECT_THAT(MessageOf(Write({}, Numbered("c", 1))), HasSubstr(path_ + " is damaged"));
  files_.Rot(path_, offset_);  // Mends the bit.
  store_ = nullptr;
  EXPECT_EQ(ContentOf(*Store::Open({.directory = "data", .files = &files_}, nullptr).value()),
            model_);
}

TEST_F(MappedTerms, AChangeFailsTheNextQueryAndWrite) {
  files_.Content(path_)[offset_] ^= 1;
  const Id id(IdKind::kIri, 0);
  TermColumn column;
  EXPECT_THAT(MessageOf(QueryTerms(store_->dictionary()).Resolve({&id, 1}, &column)),
              HasSubstr(path_ + " is damaged"));
  EXPECT_THAT(MessageOf(Write({}, Numbered("b", 1))), HasSubstr(path_ + " is damaged"));
}

TEST_F(MappedTerms, ARemovedFileIsWrittenAgain) {
  ASSERT_TRUE(files_.Remove(path_).ok());
  EXPECT_EQ(store_->Repair(StopToken()), absl::OkStatus());
  ExpectAfterRestart(model_);
}

}  // namespace
}  // namespace etesian::test
