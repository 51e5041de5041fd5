#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "master/service/query_service.h"

namespace etesian::test {

// A base for services that answer queries, are open to all, and refuse every other call.
class QueriesOnlyService : public QueryService {
 public:
  absl::StatusOr<std::unique_ptr<QueryCursor>> Dump(const DumpRequest&) override {
    return Refusal();
  }
  absl::StatusOr<std::unique_ptr<BatchCursor>> StartBatch(BatchRequest) override {
    return Refusal();
  }
  absl::StatusOr<std::unique_ptr<QueryCursor>> Diff(const DiffRequest&) override {
    return Refusal();
  }
  absl::StatusOr<std::unique_ptr<QueryCursor>> Changes(const ChangesRequest&) override {
    return Refusal();
  }
  absl::StatusOr<CommitId> LatestCommit() const override { return CommitId{}; }
  absl::StatusOr<std::unique_ptr<PendingWrite>> Write(WriteRequest) override { return Refusal(); }
  absl::StatusOr<std::vector<Version>> Versions() const override { return Refusal(); }
  absl::Status Backup(const BackupWriter&) override { return Refusal(); }
  absl::Status Cancel(uint64_t) override { return Refusal(); }
  const AccessPolicy& access() const override { return open_; }
  std::string StatusJsonFor(std::string_view) const override { return StatusJson(); }

 private:
  static absl::Status Refusal() {
    return absl::UnimplementedError(
        "this server answers queries only, and has neither SPARQL Update nor versions");
  }

  const AccessPolicy open_;
};

}  // namespace etesian::test
