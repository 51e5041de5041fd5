#include "worker/remote_supply.h"

#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "proto/cluster.pb.h"
#include "rdf/status_macros.h"
#include "worker/remote_terms.h"
#include "worker/wire/catalog_codec.h"

namespace etesian {
namespace {

class RemoteSupply final : public ShardSupply {
 public:
  RemoteSupply(std::shared_ptr<wire::CatalogClient> catalog, uint64_t worker,
               std::function<void()> after_base, std::function<void()> on_failure)
      : catalog_(std::move(catalog)),
        worker_(worker),
        after_base_(std::move(after_base)),
        on_failure_(std::move(on_failure)) {}

  absl::StatusOr<LayerPart> Fetch(LayerId layer, ShardId shard) override {
    wire::LayerRequest request;
    request.set_layer(static_cast<uint64_t>(layer));
    request.set_shard(Number(shard));
    LayerPart part;
    const auto literals = std::make_shared<LiteralTable>();
    const auto take = [](const auto& blocks, std::vector<QuadBlock>* out) {
      for (const auto& block : blocks)
        out->push_back({Id::FromBits(block.predicate()), block.quads(), block.columns()});
    };
    RETURN_IF_ERROR(catalog_->FetchLayer(request, [&](wire::LayerPiece& piece) {
      take(piece.added(), &part.added);
      take(piece.removed(), &part.removed);
      return literals->Add(piece);
    }));
    literals->Seal();
    part.literal_bytes = literals->bytes();
    if (part.literal_bytes > 0) part.literals = literals;
    return part;
  }

  void Publish(LayerId layer, ShardId shard,
               absl::StatusOr<std::optional<ShardSummary>> outcome) override {
    wire::Prepared message;
    message.set_worker(worker_);
    message.set_shard(Number(shard));
    message.set_layer(static_cast<uint64_t>(layer));
    message.set_error_code(outcome.status().raw_code());
    message.set_error(std::string(outcome.status().message()));
    if (outcome.ok() && *outcome) wire::Encode(**outcome, message.mutable_summary());
    if (!catalog_->Publish(message).ok()) return on_failure_();
    if (outcome.ok() && !published_.exchange(true)) after_base_();
  }

  absl::StatusOr<bool> Complete(QueryId query, const LiteralTables& literals, bool may_wait,
                                StartMessage* start) override {
    if (start->homes_needed) {
      if (homes_->size() < *start->homes_needed && !may_wait) return false;
      if (may_wait) RETURN_IF_ERROR(FetchHomes(*start->homes_needed));
      start->homes = homes_;
    }
    start->terms = MakeRemoteTerms(query, literals, catalog_);
    return true;
  }

 private:
  absl::Status FetchHomes(uint64_t needed) {
    constexpr uint64_t kHomesPerCall = 1 << 22;
    const std::lock_guard lock(homes_mutex_);
    while (homes_->size() < needed) {
      wire::HomesRequest request;
      request.set_begin(homes_->size());
      request.set_end(std::min(needed, homes_->size() + kHomesPerCall));
      wire::Homes reply;
      RETURN_IF_ERROR(catalog_->FetchHomes(request, &reply));
      for (const uint32_t shard : reply.shards()) homes_->Append(shard);
    }
    return absl::OkStatus();
  }

  const std::shared_ptr<wire::CatalogClient> catalog_;
  const uint64_t worker_;
  const std::function<void()> after_base_;
  const std::function<void()> on_failure_;
  std::atomic<bool> published_ = false;
  std::mutex homes_mutex_;
  const std::shared_ptr<Homes> homes_ = std::make_shared<Homes>();
};

}  // namespace

std::shared_ptr<ShardSupply> MakeRemoteSupply(std::shared_ptr<wire::CatalogClient> catalog,
                                              uint64_t worker, std::function<void()> after_base,
                                              std::function<void()> on_failure) {
  return std::make_shared<RemoteSupply>(std::move(catalog), worker, std::move(after_base),
                                        std::move(on_failure));
}

}  // namespace etesian
