#include "master/cluster/catalog_service.h"

#include "index/kernels.h"
#include "proto/cluster.grpc.pb.h"
#include "worker/wire/catalog_codec.h"
#include "worker/wire/network.h"

namespace etesian {
namespace {

constexpr size_t kPieceBytes = 1 << 20;
constexpr size_t kLiteralsPerPiece = 1 << 14;

absl::StatusOr<std::vector<Id>> DistinctLiterals(std::span<const QuadBlock> blocks) {
  std::vector<Id> literals;
  QuadRun run;
  for (const QuadBlock& block : blocks) {
    RETURN_IF_ERROR(block.Unpack(&run));
    std::copy_if(run.objects.begin(), run.objects.end(), std::back_inserter(literals),
                 [](Id id) { return id.kind() == IdKind::kLiteral; });
  }
  SortIds(literals);
  literals.erase(std::unique(literals.begin(), literals.end()), literals.end());
  return literals;
}

absl::Status StreamShard(std::span<const QuadBlock> blocks, const Dictionary& dictionary,
                         grpc::ServerWriter<wire::ShardPiece>* writer) {
  wire::ShardPiece piece;
  const auto send = [&] {
    const bool sent = writer->Write(piece);
    piece.Clear();
    return sent ? absl::OkStatus() : absl::CancelledError("the worker has gone");
  };
  size_t bytes = 0;
  for (const QuadBlock& block : blocks) {
    wire::ShardPiece::Block* to = piece.add_blocks();
    to->set_predicate(block.predicate.bits());
    to->set_quads(block.quads);
    to->set_columns(block.columns);
    bytes += block.columns.size();
    if (bytes < kPieceBytes && &block != &blocks.back()) continue;
    RETURN_IF_ERROR(send());
    bytes = 0;
  }

  ASSIGN_OR_RETURN(const std::vector<Id> literals, DistinctLiterals(blocks));
  std::vector<TermView> terms;
  for (size_t end = 1; end <= literals.size(); ++end) {
    terms.push_back(dictionary.Get(literals[end - 1]));
    bytes += terms.back().text.size();
    if (bytes < kPieceBytes && terms.size() < kLiteralsPerPiece && end < literals.size()) continue;
    wire::Encode(std::span(literals).subspan(end - terms.size(), terms.size()),
                 piece.mutable_literal_ids());
    RETURN_IF_ERROR(wire::Encode(terms, piece.mutable_literals()));
    RETURN_IF_ERROR(send());
    terms.clear();
    bytes = 0;
  }
  return absl::OkStatus();
}

class CatalogService final : public wire::Catalog::Service {
 public:
  CatalogService(std::function<std::shared_ptr<const LoadedData>()> data, Cluster& cluster,
                 QueryRegistry& queries)
      : data_(std::move(data)), cluster_(cluster), queries_(queries) {}

  grpc::Status FetchShard(grpc::ServerContext*, const wire::ShardRequest* request,
                          grpc::ServerWriter<wire::ShardPiece>* writer) override {
    const std::shared_ptr<const LoadedData> data = data_();
    if (data == nullptr || request->shard() >= data->shards.size())
      return {grpc::StatusCode::NOT_FOUND, "there is no such shard"};
    return wire::ToGrpc(StreamShard(data->shards[request->shard()], *data->dictionary, writer));
  }

  grpc::Status PublishShard(grpc::ServerContext*, const wire::ShardSummary* request,
                            wire::Nothing*) override {
    absl::StatusOr<ShardSummary> summary = wire::Decode(*request);
    if (!summary.ok()) return wire::ToGrpc(summary.status());
    return wire::ToGrpc(cluster_.Publish(WorkerId{request->worker()}, ShardId{request->shard()},
                                         *std::move(summary)));
  }

  grpc::Status Resolve(grpc::ServerContext*, const wire::ResolveRequest* request,
                       wire::Terms* reply) override {
    return wire::ToGrpc(ResolveIds(*request, reply));
  }

  grpc::Status Intern(grpc::ServerContext*, const wire::InternRequest* request,
                      wire::Ids* reply) override {
    return wire::ToGrpc(InternTerms(*request, reply));
  }

 private:
  absl::Status ResolveIds(const wire::ResolveRequest& request, wire::Terms* reply) {
    ASSIGN_OR_RETURN(const std::shared_ptr<TermResolver> resolver,
                     queries_.TermsOf(QueryId{request.query()}));
    ASSIGN_OR_RETURN(const std::vector<Id> ids, wire::Decode(request.ids()));
    TermColumn column;
    RETURN_IF_ERROR(resolver->Resolve(ids, &column));
    return wire::Encode(column.terms, reply);
  }

  absl::Status InternTerms(const wire::InternRequest& request, wire::Ids* reply) {
    ASSIGN_OR_RETURN(const std::shared_ptr<TermResolver> resolver,
                     queries_.TermsOf(QueryId{request.query()}));
    ASSIGN_OR_RETURN(const size_t count, wire::Validate(request.terms()));
    std::vector<TermView> terms(count);
    for (size_t i = 0; i < count; ++i) terms[i] = wire::TermAt(request.terms(), i);
    std::vector<Id> ids(count);
    RETURN_IF_ERROR(resolver->Intern(terms, ids));
    wire::Encode(ids, reply);
    return absl::OkStatus();
  }

  const std::function<std::shared_ptr<const LoadedData>()> data_;
  Cluster& cluster_;
  QueryRegistry& queries_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeCatalogService(
    std::function<std::shared_ptr<const LoadedData>()> data, Cluster& cluster,
    QueryRegistry& queries) {
  return std::make_unique<CatalogService>(std::move(data), cluster, queries);
}

}  // namespace etesian
