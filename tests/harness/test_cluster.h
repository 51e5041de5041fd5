#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "master/master.h"
#include "worker/remote_worker.h"

namespace etesian::test {

// How long a test waits before it takes the cluster to hang.
inline constexpr std::chrono::seconds kPatience{120};

// Whether `condition` comes to hold within kPatience.
bool Eventually(const std::function<bool()>& condition);

// A whole result. For kBoolean there is one empty row for true, and none for false.
struct Answer {
  ResultKind kind = ResultKind::kSolutions;
  std::vector<std::string> variables;
  std::vector<std::vector<Term>> rows;
  std::string explanation;  // Under kExplain and kAnalyze.
};

// A master and its workers inside the test's process. Unless options.embedded_workers is set, the
// workers join over gRPC on loopback, one for each shard.
class TestCluster {
 public:
  // Returns once every shard can answer.
  static absl::StatusOr<std::unique_ptr<TestCluster>> Start(MasterOptions options,
                                                            std::vector<LoadSource> sources);

  // As above, with one TriG document.
  static absl::StatusOr<std::unique_ptr<TestCluster>> Start(MasterOptions options,
                                                            std::string trig);

  absl::StatusOr<Answer> Run(const QueryRequest& request);

  absl::StatusOr<WriteReport> Write(WriteRequest request);
  // It needs no make_answer. If the batch is explained, the one answer has only the explanation.
  absl::StatusOr<std::vector<absl::StatusOr<Answer>>> RunBatch(BatchRequest request);

  Master& master() { return *master_; }
  std::vector<std::unique_ptr<RemoteWorker>>& workers() { return workers_; }

 private:
  std::unique_ptr<Master> master_;
  std::vector<std::unique_ptr<RemoteWorker>> workers_;
};

}  // namespace etesian::test
