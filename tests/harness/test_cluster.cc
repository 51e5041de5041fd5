#include "tests/harness/test_cluster.h"

#include <thread>
#include <utility>

#include "master/rpc/await_rows.h"
#include "rdf/status_macros.h"
#include "spdlog/spdlog.h"

namespace etesian::test {

absl::StatusOr<std::unique_ptr<TestCluster>> TestCluster::Start(MasterOptions options,
                                                                std::vector<LoadSource> sources) {
  spdlog::set_level(spdlog::level::err);
  if (!options.embedded_workers && options.grpc_address.empty())
    options.grpc_address = "127.0.0.1:0";
  auto cluster = std::make_unique<TestCluster>();
  ASSIGN_OR_RETURN(cluster->master_, Master::Create(options));
  RETURN_IF_ERROR(cluster->master_->Load(std::move(sources)).status());
  for (uint32_t i = 0; !options.embedded_workers && i < options.shards; ++i) {
    ASSIGN_OR_RETURN(auto worker,
                     RemoteWorker::Start({.master_address = cluster->master_->grpc_address(),
                                          .threads = options.threads,
                                          .access = options.cluster,
                                          .memory = options.limits.memory}));
    cluster->workers_.push_back(std::move(worker));
  }
  if (!Eventually([&] { return cluster->master_->Ready().ok(); })) return cluster->master_->Ready();
  return cluster;
}

absl::StatusOr<std::unique_ptr<TestCluster>> TestCluster::Start(MasterOptions options,
                                                                std::string trig) {
  std::vector<LoadSource> sources;
  sources.push_back({Input::FromText("data.trig", std::move(trig), {})});
  return Start(std::move(options), std::move(sources));
}

absl::StatusOr<Answer> TestCluster::Run(const QueryRequest& request) {
  ASSIGN_OR_RETURN(const std::unique_ptr<QueryCursor> cursor, master_->Start(request));
  Answer answer{cursor->kind(), cursor->variables()};
  const auto give_up = std::chrono::steady_clock::now() + kPatience;
  RowBlock block;
  while (true) {
    ASSIGN_OR_RETURN(const bool more, AwaitRows(*cursor, &block, [&] {
                       return std::chrono::steady_clock::now() > give_up;
                     }));
    if (!more) break;
    for (size_t row = 0; row < block.rows; ++row) {
      std::vector<Term>& terms = answer.rows.emplace_back();
      for (const TermColumn& column : block.columns) terms.emplace_back(column.terms[row]);
    }
  }
  if (request.mode != QueryMode::kAnswer) answer.explanation = cursor->Explanation();
  return answer;
}

absl::StatusOr<WriteReport> TestCluster::Write(WriteRequest request) {
  return AwaitWrite(*master_, std::move(request));
}

bool Eventually(const std::function<bool()>& condition) {
  const auto give_up = std::chrono::steady_clock::now() + kPatience;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > give_up) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return true;
}

}  // namespace etesian::test
