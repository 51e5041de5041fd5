#include "worker/remote_shard_source.h"

#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "proto/cluster.pb.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"
#include "transport/catalog_codec.h"
#include "worker/literal_table.h"
#include "worker/remote_terms.h"

namespace etesian {
namespace {

absl::Status TakeLiterals(const wire::LayerPiece& piece, LiteralTable* table) {
  ASSIGN_OR_RETURN(const std::vector<Id> ids, wire::Decode(piece.literal_ids()));
  ASSIGN_OR_RETURN(const size_t count, wire::Validate(piece.literals()));
  if (count != ids.size()) return absl::DataLossError("literals arrived without their ids");
  for (size_t i = 0; i < count; ++i) table->Add(ids[i], wire::TermAt(piece.literals(), i));
  return absl::OkStatus();
}

class RemoteShardSource final : public ShardSource {
 public:
  RemoteShardSource(std::shared_ptr<wire::CatalogClient> catalog, uint64_t worker,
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
      return TakeLiterals(piece, literals.get());
    }));
    literals->Seal();
    if (literals->empty()) return part;
    part.literal_bytes = literals->bytes();
    part.literals = literals;
    return part;
  }

  std::shared_ptr<TextOrders> TextOrdersOf(const IndexedLayer& base) override {
    return MakeShardTextOrders(base, catalog_);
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

  absl::Status Complete(QueryId query, const LiteralTables& literals,
                        StartMessage* start) override {
    if (NeedsFetch(*start)) RETURN_IF_ERROR(FetchOwners(*start->owners_needed));
    if (start->owners_needed) start->owners = owners_;
    start->terms = MakeRemoteTerms(query, literals, catalog_);
    return absl::OkStatus();
  }

  bool NeedsFetch(const StartMessage& start) const override {
    return owners_->size() < start.owners_needed.value_or(0);
  }

 private:
  absl::Status FetchOwners(uint64_t needed) {
    constexpr uint64_t kOwnersPerCall = 1 << 22;
    const MutexLock lock(owners_mutex_);
    while (owners_->size() < needed) {
      wire::OwnersRequest request;
      request.set_begin(owners_->size());
      request.set_end(std::min(needed, owners_->size() + kOwnersPerCall));
      wire::OwnerTable reply;
      RETURN_IF_ERROR(catalog_->FetchOwners(request, &reply));
      for (const uint32_t shard : reply.shards()) owners_->Append(shard);
    }
    return absl::OkStatus();
  }

  const std::shared_ptr<wire::CatalogClient> catalog_;
  const uint64_t worker_;
  const std::function<void()> after_base_;
  const std::function<void()> on_failure_;
  std::atomic<bool> published_ = false;
  Mutex owners_mutex_;  // Lets one thread at a time append to the table. Readers need no lock.
  const std::shared_ptr<OwnerTable> owners_ = std::make_shared<OwnerTable>();
};

}  // namespace

std::shared_ptr<ShardSource> MakeRemoteShardSource(std::shared_ptr<wire::CatalogClient> catalog,
                                                   uint64_t worker,
                                                   std::function<void()> after_base,
                                                   std::function<void()> on_failure) {
  return std::make_shared<RemoteShardSource>(std::move(catalog), worker, std::move(after_base),
                                             std::move(on_failure));
}

}  // namespace etesian
