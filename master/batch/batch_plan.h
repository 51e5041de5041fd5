#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "master/batch_request.h"
#include "master/query/shared_results.h"

namespace etesian {

// The queries of a batch, parsed and rewritten to share what pays. Thread-safe for different
// queries.
class BatchPlan {
 public:
  // May wait for versions to be indexed. Fails only if no query could run.
  static absl::StatusOr<std::unique_ptr<BatchPlan>> Make(const Coordinator& coordinator,
                                                         const RequestState& request,
                                                         const BatchRequest& batch,
                                                         Sharing sharing);

  // Runs one query to its end, once, and waits for it. `claim` covers the answer, which is null if
  // the batch is analysed.
  BatchCursor::Outcome Run(size_t index, std::optional<MemoryClaim>* claim);

  std::string ToJson() const;

  BatchPlan(const Coordinator& coordinator, RequestState request,
            const BatchRequest& batch)  // For make_unique.
      : coordinator_(coordinator), request_(std::move(request)), batch_(batch) {}

 private:
  // The queries that at first read the same parts.
  struct Family {
    std::vector<size_t> queries;
    std::once_flag reconsidered;
  };

  struct Query {
    absl::Status status;
    RequestState request;
    sparql::Query parsed;
    std::shared_ptr<const Reading> reading;
    std::optional<SharedResults::Figures> figures;
    Family* family = nullptr;
  };

  absl::Status Prepare(const std::string& text, Query* query, BatchMember* member) const;
  void Reconsider(const Family& family);
  BatchCursor::Outcome Evaluate(Query& query, std::optional<SharedQuery> shared,
                                std::optional<MemoryClaim>* claim) const;

  const Coordinator& coordinator_;
  const RequestState request_;
  const BatchRequest& batch_;
  std::vector<Query> queries_;
  std::vector<BatchMember> members_;                  // For each query.
  std::map<std::vector<uint32_t>, Family> families_;  // By those parts.
  std::shared_ptr<SharedResults> results_;
  Sharing sharing_ = Sharing::kAuto;
  std::vector<SourceFacts> sources_;
  ClusterCosts costs_;
  std::mutex adding_parts_;
  Duration planning_{};
};

}  // namespace etesian
