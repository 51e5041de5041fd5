#include "master/workers/catalog_service.h"

#include <algorithm>
#include <functional>
#include <iterator>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "index/kernels.h"
#include "master/workers/embedded_workers.h"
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

// Triple terms count as literals here. An old layer may have some that have since been freed.
absl::StatusOr<std::vector<Id>> DistinctLiterals(std::span<const QuadBlock> blocks,
                                                 const Dictionary& dictionary) {
  std::vector<Id> literals;
  QuadRun run;
  for (const QuadBlock& block : blocks) {
    RETURN_IF_ERROR(block.Unpack(&run));
    std::copy_if(run.objects.begin(), run.objects.end(), std::back_inserter(literals), [](Id id) {
      return id.kind() == IdKind::kLiteral || id.kind() == IdKind::kTriple;
    });
  }
  SortIds(literals);
  literals.erase(std::unique(literals.begin(), literals.end()), literals.end());
  std::erase_if(literals, [&](Id id) { return !dictionary.Has(id); });
  return literals;
}

// A small part goes in one piece.
absl::Status StreamPart(const LayerPart& part, const Dictionary& dictionary,
                        grpc::ServerWriter<wire::LayerPiece>* writer) {
  wire::LayerPiece piece;
  size_t bytes = 0;
  const auto send = [&] {
    const bool sent = writer->Write(piece);
    piece.Clear();
    bytes = 0;
    return sent ? absl::OkStatus() : absl::CancelledError("the worker has gone");
  };
  for (const std::vector<QuadBlock>* blocks : {&part.added, &part.removed}) {
    for (const QuadBlock& block : *blocks) {
      wire::LayerPiece::Block* to = blocks == &part.added ? piece.add_added() : piece.add_removed();
      to->set_predicate(block.predicate.bits());
      to->set_quads(block.quads);
      to->set_columns(block.columns);
      bytes += block.columns.size();
      if (bytes >= kPieceBytes) RETURN_IF_ERROR(send());
    }
  }
  ASSIGN_OR_RETURN(const std::vector<Id> literals, DistinctLiterals(part.added, dictionary));
  std::vector<TermView> terms;
  TextArena scratch;
  for (size_t end = 1; end <= literals.size(); ++end) {
    terms.push_back(dictionary.Get(literals[end - 1], &scratch));
    bytes += terms.back().text.size();
    if (bytes < kPieceBytes && terms.size() < kLiteralsPerPiece && end < literals.size()) continue;
    wire::Encode(std::span(literals).subspan(end - terms.size(), terms.size()),
                 piece.mutable_literal_ids());
    RETURN_IF_ERROR(wire::Encode(terms, piece.mutable_literals()));
    RETURN_IF_ERROR(send());
    terms.clear();
    scratch.Clear();
  }
  return bytes > 0 ? send() : absl::OkStatus();
}

class CatalogService final : public wire::Api, wire::Catalog::Service {
 public:
  CatalogService(const Catalog& catalog, ReplicaPlacement& placement, ExecutionRegistry& executions,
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
      ASSIGN_OR_RETURN(const LayerPart part,
                       PartOf(catalog_, LayerId{request->layer()}, ShardId{request->shard()}));
      // The worker keeps the literals, and a base has most of them.
      ASSIGN_OR_RETURN(const LayerPtr layer, catalog_.Find(LayerId{request->layer()}));
      const DictionaryPtr dictionary = catalog_.dictionary();
      RETURN_IF_ERROR(dictionary->Check(layer->below() == nullptr ? CheckLevel::kThorough
                                                                  : CheckLevel::kQuick));
      RETURN_IF_ERROR(StreamPart(part, *dictionary, writer));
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
      } else if (request.has_summary()) {
        ASSIGN_OR_RETURN(*outcome, wire::Decode(request.summary()));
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

  const Catalog& catalog_;
  ReplicaPlacement& placement_;
  ExecutionRegistry& executions_;
  const MemoryBudget& memory_;
  const ClusterAccess& access_;
};

}  // namespace

std::unique_ptr<wire::Api> MakeCatalogService(const Catalog& catalog, ReplicaPlacement& placement,
                                              ExecutionRegistry& executions,
                                              const MemoryBudget& memory,
                                              const ClusterAccess& access) {
  return std::make_unique<CatalogService>(catalog, placement, executions, memory, access);
}

}  // namespace etesian
