#include "master/workers/catalog_service.h"

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "proto/cluster.grpc.pb.h"
#include "runtime/memory/allocator.h"
#include "runtime/status_macros.h"
#include "store/terms/query_terms.h"
#include "transport/catalog_codec.h"
#include "transport/channel.h"

namespace etesian {
namespace {

constexpr size_t kPieceBytes = 1 << 20;
constexpr size_t kLiteralsPerPiece = 1 << 14;

// Sends a worker its part of a layer as it is read. A small part goes in one piece.
class PartSender {
 public:
  explicit PartSender(grpc::ServerWriter<wire::LayerPiece>* writer) : writer_(writer) {}

  // Triple terms count as literals here.
  absl::Status Added(const QuadBlock& block) {
    RETURN_IF_ERROR(block.Unpack(&run_));
    for (const Id id : run_.objects) {
      if (id.kind() == IdKind::kLiteral || id.kind() == IdKind::kTriple) literals_.Add(id);
    }
    return Put(block, piece_.add_added());
  }

  absl::Status Removed(const QuadBlock& block) { return Put(block, piece_.add_removed()); }

  // An old layer may have literals that have since been freed.
  absl::Status Finish(const Dictionary& dictionary) {
    absl::Status status;
    for (const IdKind kind : {IdKind::kLiteral, IdKind::kTriple}) {
      literals_.ForEachRun(kind, [&](uint64_t first, uint64_t count) {
        for (uint64_t i = 0; i < count && status.ok(); ++i) {
          if (const Id id(kind, first + i); dictionary.Has(id)) status = Put(id, dictionary);
        }
        return status.ok();
      });
    }
    return status.ok() && (bytes_ > 0 || !ids_.empty()) ? Send() : status;
  }

 private:
  absl::Status Put(const QuadBlock& block, wire::LayerPiece::Block* to) {
    to->set_predicate(block.predicate.bits());
    to->set_quads(block.quads);
    to->set_columns(block.columns);
    bytes_ += block.columns.size();
    return bytes_ >= kPieceBytes ? Send() : absl::OkStatus();
  }

  absl::Status Put(Id literal, const Dictionary& dictionary) {
    ids_.push_back(literal);
    terms_.push_back(dictionary.Get(literal, &scratch_));
    bytes_ += terms_.back().text.size();
    return bytes_ >= kPieceBytes || ids_.size() == kLiteralsPerPiece ? Send() : absl::OkStatus();
  }

  absl::Status Send() {
    if (!ids_.empty()) {
      wire::Encode(ids_, piece_.mutable_literal_ids());
      RETURN_IF_ERROR(wire::Encode(terms_, piece_.mutable_literals()));
    }
    const bool sent = writer_->Write(piece_);
    piece_.Clear();
    ids_.clear();
    terms_.clear();
    scratch_.Clear();
    bytes_ = 0;
    return sent ? absl::OkStatus() : absl::CancelledError("the worker has gone");
  }

  grpc::ServerWriter<wire::LayerPiece>* const writer_;
  QuadRun run_;
  TermSet literals_;
  wire::LayerPiece piece_;
  size_t bytes_ = 0;
  std::vector<Id> ids_;
  std::vector<TermView> terms_;
  TextArena scratch_;
};

// `first` and the messages that follow it each have a part.
absl::StatusOr<ShardSummary> ReadSummary(wire::Prepared first,
                                         grpc::ServerReader<wire::Prepared>* reader) {
  constexpr uint64_t kMostBytes = uint64_t{1} << 36;
  const StoredDataScope stored;
  const uint64_t size = first.summary_bytes();
  std::string bytes;
  if (size < kMostBytes) bytes.reserve(size);
  do {
    bytes += first.summary_part();
  } while (bytes.size() < size && reader->Read(&first));
  return wire::ParseSummary(bytes);
}

class CatalogService final : public wire::Api, wire::Catalog::Service {
 public:
  CatalogService(Catalog& catalog, ReplicaPlacement& placement, ExecutionRegistry& executions,
                 const MemoryBudget& memory, const ClusterAccess& access)
      : catalog_(catalog),
        placement_(placement),
        executions_(executions),
        memory_(memory),
        access_(access) {}

  grpc::Service* service() override { return this; }

  grpc::Status FetchLayer(grpc::ServerContext* call, const wire::LayerRequest* request,
                          grpc::ServerWriter<wire::LayerPiece>* writer) override {
    return Bulky(*call, [&] {
      ASSIGN_OR_RETURN(const LayerPtr layer, catalog_.Find(LayerId{request->layer()}));
      const ShardId shard{request->shard()};
      if (request->shard() >= catalog_.placement().shards())
        return absl::UnavailableError("there is no such shard");
      const DictionaryPtr dictionary = catalog_.dictionary();
      RETURN_IF_ERROR(Verify(*dictionary, *layer));
      PartSender sender(writer);
      RETURN_IF_ERROR(catalog_.ForEachAddedBlock(
          *layer, shard, [&](ShardId, const QuadBlock& block) { return sender.Added(block); }));
      RETURN_IF_ERROR(
          ForEachBlock(layer->changes().removed, catalog_.placement(), shard,
                       [&](ShardId, const QuadBlock& block) { return sender.Removed(block); }));
      RETURN_IF_ERROR(sender.Finish(*dictionary));
      return dictionary->Check(CheckLevel::kQuick);
    });
  }

  grpc::Status FetchHomes(grpc::ServerContext* call, const wire::OwnersRequest* request,
                          wire::OwnerTable* reply) override {
    return ForMembers(*call, [&] {
      const std::shared_ptr<const OwnerTable>& owners = catalog_.placement().owners();
      if (owners == nullptr || request->end() > owners->size())
        return absl::UnavailableError("there are no such owners");
      for (uint64_t iri = request->begin(); iri < request->end(); ++iri)
        reply->add_shards((*owners)[iri]);
      return absl::OkStatus();
    });
  }

  grpc::Status Publish(grpc::ServerContext* call, grpc::ServerReader<wire::Prepared>* reader,
                       wire::Nothing*) override {
    return Bulky(*call, [&] {
      wire::Prepared request;
      if (!reader->Read(&request)) return absl::DataLossError("no outcome arrived");
      absl::StatusOr<std::optional<ShardSummary>> outcome = std::nullopt;
      if (request.error_code() != 0) {
        outcome =
            absl::Status(static_cast<absl::StatusCode>(request.error_code()), request.error());
      } else if (request.summary_bytes() > 0) {
        ASSIGN_OR_RETURN(*outcome, ReadSummary(request, reader));
      }
      placement_.OnPrepared(WorkerId{request.worker()}, ShardId{request.shard()},
                            LayerId{request.layer()}, std::move(outcome));
      return absl::OkStatus();
    });
  }

  grpc::Status Resolve(grpc::ServerContext* call, const wire::ResolveRequest* request,
                       wire::Terms* reply) override {
    return ForMembers(*call, [&] {
      ASSIGN_OR_RETURN(const std::vector<Id> ids, wire::Decode(request->ids()));
      ASSIGN_OR_RETURN(const auto resolver, request->query() != 0
                                                ? executions_.TermsOf(QueryId{request->query()})
                                                : CommittedTermsFor(ids));
      TermColumn column;
      RETURN_IF_ERROR(resolver->Resolve(ids, &column));
      return wire::Encode(column.terms, reply);
    });
  }

  grpc::Status Intern(grpc::ServerContext* call, const wire::InternRequest* request,
                      wire::Ids* reply) override {
    return ForMembers(*call, [&] {
      ASSIGN_OR_RETURN(const auto resolver, executions_.TermsOf(QueryId{request->query()}));
      ASSIGN_OR_RETURN(const size_t count, wire::Validate(request->terms()));
      std::vector<TermView> terms(count);
      for (size_t i = 0; i < count; ++i) terms[i] = wire::TermAt(request->terms(), i);
      std::vector<Id> ids(count);
      RETURN_IF_ERROR(resolver->Intern(terms, ids));
      wire::Encode(ids, reply);
      return absl::OkStatus();
    });
  }

 private:
  // The worker keeps the literals, and a base has most of them. To verify them reads all terms, so
  // fetches that follow each other closely share that.
  absl::Status Verify(const Dictionary& dictionary, const Layer& layer) {
    constexpr int kTimesItsCost = 20;
    if (layer.below() != nullptr) return dictionary.Check(CheckLevel::kQuick);
    const MutexLock lock(verifying_);
    const Clock::time_point start = Clock::now();
    if (start < trusted_until_) return dictionary.Check(CheckLevel::kQuick);
    absl::Status status = dictionary.Check(CheckLevel::kThorough);
    trusted_until_ = start + kTimesItsCost * (Clock::now() - start);
    return status;
  }

  // Uncommitted terms may go at any moment.
  absl::StatusOr<std::shared_ptr<TermResolver>> CommittedTermsFor(std::span<const Id> ids) const {
    const StatePtr state = catalog_.committed();
    if (std::ranges::any_of(ids,
                            [&](Id id) { return id.payload() >= state->terms.Of(id.term_kind()); }))
      return absl::UnavailableError("a term is not committed");
    return std::make_shared<QueryTerms>(state->dictionary, state->terms);
  }

  grpc::Status ForMembers(const grpc::ServerContext& call,
                          const std::function<absl::Status()>& answer) {
    const absl::Status admitted = wire::CheckMember(access_, call);
    return wire::ToGrpc(admitted.ok() ? answer() : admitted);
  }

  // For a call that may handle a whole shard. Its thread is gRPC's, and may then sleep for good.
  grpc::Status Bulky(const grpc::ServerContext& call, const std::function<absl::Status()>& answer) {
    const Clock::time_point start = Clock::now();
    grpc::Status status = ForMembers(call, [&] {
      const MemoryScope scope(memory_.NewPool(PoolKind::kVital));
      return answer();
    });
    if (Clock::now() - start > std::chrono::milliseconds(2)) ReleaseThreadMemory();
    return status;
  }

  Catalog& catalog_;
  ReplicaPlacement& placement_;
  ExecutionRegistry& executions_;
  const MemoryBudget& memory_;
  const ClusterAccess& access_;
  Mutex verifying_;
  Clock::time_point trusted_until_ ABSL_GUARDED_BY(verifying_);
};

}  // namespace

std::unique_ptr<wire::Api> MakeCatalogService(Catalog& catalog, ReplicaPlacement& placement,
                                              ExecutionRegistry& executions,
                                              const MemoryBudget& memory,
                                              const ClusterAccess& access) {
  return std::make_unique<CatalogService>(catalog, placement, executions, memory, access);
}

}  // namespace etesian
