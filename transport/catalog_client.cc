#include "transport/catalog_client.h"

#include <set>

#include "grpcpp/grpcpp.h"
#include "proto/cluster.grpc.pb.h"
#include "runtime/mutex.h"
#include "transport/channel.h"

namespace etesian::wire {
namespace {

class GrpcCatalogClient final : public CatalogClient {
 public:
  GrpcCatalogClient(const std::string& address, const ClusterAccess& access)
      : access_(access), stub_(Catalog::NewStub(OpenChannel(address, access.tls))) {}

  absl::Status FetchLayer(const LayerRequest& request,
                          const std::function<absl::Status(LayerPiece&)>& take) override {
    return Call([&](grpc::ClientContext* context) {
      const auto reader = stub_->FetchLayer(context, request);
      absl::Status taken;
      for (LayerPiece piece; taken.ok() && reader->Read(&piece);) taken = take(piece);
      if (!taken.ok()) context->TryCancel();
      const grpc::Status streamed = reader->Finish();
      return taken.ok() ? streamed : ToGrpc(taken);
    });
  }

  absl::Status FetchOwners(const OwnersRequest& request, OwnerTable* owners) override {
    return Call(
        [&](grpc::ClientContext* context) { return stub_->FetchHomes(context, request, owners); });
  }

  absl::Status Publish(Prepared prepared, std::string_view summary) override {
    constexpr size_t kPartBytes = 1 << 20;
    prepared.set_summary_bytes(summary.size());
    Nothing nothing;
    return Call([&](grpc::ClientContext* context) {
      const auto writer = stub_->Publish(context, &nothing);
      for (; summary.size() > kPartBytes; summary.remove_prefix(kPartBytes), prepared.Clear()) {
        prepared.set_summary_part(summary.data(), kPartBytes);
        if (!writer->Write(prepared)) return writer->Finish();
      }
      prepared.mutable_summary_part()->assign(summary);
      writer->WriteLast(prepared, {});
      return writer->Finish();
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
    const MutexLock lock(mutex_);
    closed_ = true;
    for (grpc::ClientContext* call : calls_) call->TryCancel();
  }

 private:
  absl::Status Call(const std::function<grpc::Status(grpc::ClientContext*)>& call) {
    grpc::ClientContext context;
    Introduce(access_, &context);
    {
      const MutexLock lock(mutex_);
      if (closed_) return absl::UnavailableError("the worker has lost its master");
      calls_.insert(&context);
    }
    const grpc::Status status = call(&context);
    const MutexLock lock(mutex_);
    calls_.erase(&context);
    // A worker without its master must not pass for a query that was cancelled.
    if (closed_ && !status.ok()) return absl::UnavailableError("the worker has lost its master");
    return FromGrpc(status);
  }

  const ClusterAccess access_;
  const std::unique_ptr<Catalog::Stub> stub_;
  Mutex mutex_;
  std::set<grpc::ClientContext*> calls_ ABSL_GUARDED_BY(mutex_);
  bool closed_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace

std::shared_ptr<CatalogClient> CatalogClient::Open(const std::string& master_address,
                                                   const ClusterAccess& access) {
  return std::make_shared<GrpcCatalogClient>(master_address, access);
}

}  // namespace etesian::wire
