#include "worker/wire/catalog_client.h"

#include <mutex>
#include <set>

#include "grpcpp/grpcpp.h"
#include "proto/cluster.grpc.pb.h"
#include "worker/wire/network.h"

namespace etesian::wire {
namespace {

class GrpcCatalogClient final : public CatalogClient {
 public:
  explicit GrpcCatalogClient(const std::string& address)
      : stub_(Catalog::NewStub(OpenChannel(address))) {}

  absl::Status FetchShard(uint32_t shard,
                          const std::function<absl::Status(ShardPiece&)>& take) override {
    return Call([&](grpc::ClientContext* context) {
      ShardRequest request;
      request.set_shard(shard);
      const auto reader = stub_->FetchShard(context, request);
      absl::Status taken;
      for (ShardPiece piece; taken.ok() && reader->Read(&piece);) taken = take(piece);
      if (!taken.ok()) context->TryCancel();
      const grpc::Status streamed = reader->Finish();
      return taken.ok() ? streamed : ToGrpc(taken);
    });
  }

  absl::Status PublishShard(const ShardSummary& summary) override {
    Nothing nothing;
    return Call([&](grpc::ClientContext* context) {
      return stub_->PublishShard(context, summary, &nothing);
    });
  }

  absl::Status Resolve(const ResolveRequest& request, Terms* terms) override {
    return Call(
        [&](grpc::ClientContext* context) { return stub_->Resolve(context, request, terms); });
  }

  absl::Status Intern(const InternRequest& request, Ids* ids) override {
    return Call([&](grpc::ClientContext* context) { return stub_->Intern(context, request, ids); });
  }

  void Close() override {
    const std::lock_guard lock(mutex_);
    closed_ = true;
    for (grpc::ClientContext* call : calls_) call->TryCancel();
  }

 private:
  absl::Status Call(const std::function<grpc::Status(grpc::ClientContext*)>& call) {
    grpc::ClientContext context;
    {
      const std::lock_guard lock(mutex_);
      if (closed_) return absl::UnavailableError("the worker has lost its master");
      calls_.insert(&context);
    }
    const grpc::Status status = call(&context);
    const std::lock_guard lock(mutex_);
    calls_.erase(&context);
    return FromGrpc(status);
  }

  const std::unique_ptr<Catalog::Stub> stub_;
  std::mutex mutex_;
  std::set<grpc::ClientContext*> calls_;
  bool closed_ = false;
};

}  // namespace

std::shared_ptr<CatalogClient> CatalogClient::Open(const std::string& master_address) {
  return std::make_shared<GrpcCatalogClient>(master_address);
}

}  // namespace etesian::wire
