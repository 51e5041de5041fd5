#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "master/query/query_runner.h"
#include "master/service/batch_request.h"
#include "runtime/mutex.h"

namespace etesian {

// The queries of a batch, parsed and rewritten to share what pays. Thread-safe for different
// queries.
class BatchPlan {
 public:
  // The first two outlive it.
  BatchPlan(Admission& admission, QueryRunner& runner, QueryContext context, BatchRequest batch)
      : admission_(admission),
        runner_(runner),
        context_(std::move(context)),
        batch_(std::move(batch)) {}

  size_t size() const { return batch_.queries.size(); }

  // Comes first. It may wait for versions to be indexed, and fails only if no query could run.
  absl::Status Make(Sharing sharing);

  // Runs one query to its end, once, and waits for it. `memory` gets the pool of the answer, which
  // is null if the batch is analysed.
  BatchCursor::Outcome Run(size_t index, PoolPtr* memory);

  std::string ToJson() const;

 private:
  // The queries that at first read the same parts.
  struct Family {
    std::vector<size_t> queries;
    std::once_flag shared_more;
  };

  struct Query {
    absl::Status status;
    PinnedQuery pinned;
    sparql::Query parsed;
    std::optional<SpoolSet::Figures> figures;
    Family* family = nullptr;
  };

  absl::Status Prepare(const std::string& text, Query* query, BatchMember* member) const;
  void ShareMore(const Family& family);
  BatchCursor::Outcome Collect(QueryCursor& cursor, Query& query) const;

  Admission& admission_;
  QueryRunner& runner_;
  const QueryContext context_;
  const BatchRequest batch_;
  std::vector<Query> queries_;
  std::vector<BatchMember> members_;                  // For each query.
  std::map<std::vector<uint32_t>, Family> families_;  // By those parts.
  std::shared_ptr<SpoolSet> spools_;
  Sharing sharing_ = Sharing::kAuto;
  SnapshotsPtr snapshots_;
  ClusterCosts costs_;
  Mutex adding_parts_;  // Held while parts are numbered and added.
  Duration planning_{};
};

}  // namespace etesian
