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
  explicit RemoteShardSource(MasterSession session) : session_(std::move(session)) {}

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
    RETURN_IF_ERROR(session_.catalog->FetchLayer(request, [&](wire::LayerPiece& piece) {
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
    return MakeShardTextOrders(base, session_.latest);
  }

  void Publish(LayerId layer, ShardId shard,
               absl::StatusOr<std::optional<ShardSummary>> outcome) override {
    wire::Prepared message;
    message.set_worker(session_.worker);
    message.set_shard(Number(shard));
    message.set_layer(static_cast<uint64_t>(layer));
    message.set_error_code(outcome.status().raw_code());
    message.set_error(std::string(outcome.status().message()));
    const std::string summary = outcome.ok() && *outcome ? wire::Serialize(**outcome) : "";
    if (!session_.catalog->Publish(std::move(message), summary).ok()) return session_.on_failure();
    if (outcome.ok() && !published_.exchange(true)) session_.after_base();
  }

  absl::Status Complete(QueryId query, const LiteralTables& literals,
                        StartMessage* start) override {
    if (NeedsFetch(*start)) RETURN_IF_ERROR(FetchOwners(*start->owners_needed));
    if (start->owners_needed) start->owners = owners_;
    start->terms = MakeRemoteTerms(query, literals, session_.catalog);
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
      RETURN_IF_ERROR(session_.catalog->FetchOwners(request, &reply));
      for (const uint32_t shard : reply.shards()) owners_->Append(shard);
    }
    return absl::OkStatus();
  }

  const MasterSession session_;
  std::atomic<bool> published_ = false;
  Mutex owners_mutex_;  // Lets one thread at a time append to the table. Readers need no lock.
  const std::shared_ptr<OwnerTable> owners_ = std::make_shared<OwnerTable>();
};

}  // namespace

std::shared_ptr<ShardSource> MakeRemoteShardSource(MasterSession session) {
  return std::make_shared<RemoteShardSource>(std::move(session));
}

}  // namespace etesian
