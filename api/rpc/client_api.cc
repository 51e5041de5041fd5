#include "api/rpc/client_api.h"

#include <chrono>
#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "api/rpc/cursor_calls.h"
#include "api/rpc/forwarded_calls.h"
#include "api/rpc/load_stream.h"
#include "master/service/blocking_calls.h"
#include "runtime/status_macros.h"
#include "runtime/task_group.h"
#include "runtime/utf8.h"
#include "transport/channel.h"
#include "transport/queued_call.h"

namespace etesian {
namespace {

using CursorOr = absl::StatusOr<std::unique_ptr<QueryCursor>>;

// Takes the options that queries and updates share.
template <typename Proto, typename Request>
absl::Status TakeOptions(const Proto& proto, Request* request) {
  request->base_iri = proto.base_iri();
  if (!proto.default_graphs().empty() || !proto.named_graphs().empty()) {
    request->dataset = {{proto.default_graphs().begin(), proto.default_graphs().end()},
                        {proto.named_graphs().begin(), proto.named_graphs().end()}};
  }
  if (!std::isfinite(proto.timeout_seconds()) || proto.timeout_seconds() < 0) {
    return absl::InvalidArgumentError("timeout_seconds must be positive, or zero for no limit");
  }
  if (proto.timeout_seconds() > 0) request->timeout_seconds = proto.timeout_seconds();
  return absl::OkStatus();
}

absl::StatusOr<WriteRequest> ToUpdate(v1::UpdateRequest* proto) {
  UpdateRequest update{.text = std::move(*proto->mutable_update()),
                       .precondition = ConditionOf(*proto)};
  RETURN_IF_ERROR(TakeOptions(*proto, &update));
  return update;
}

void Put(const WriteReport& report, v1::WriteResponse* out) {
  out->set_commit(static_cast<uint64_t>(report.commit.commit));
  out->set_added(report.commit.added);
  out->set_removed(report.commit.removed);
  out->set_freed_terms(report.freed_terms.value_or(0));
  out->set_statements(report.load.statements);
  out->set_documents(report.load.documents);
  out->set_skipped(report.load.skipped.count);
  for (const std::string& example : report.load.skipped.examples)
    out->add_skipped_examples(AsUtf8(example));
  for (const std::string& warning : report.warnings) out->add_warnings(AsUtf8(warning));
}

bool Explains(const v1::BatchRequest& request) { return request.explain() || request.analyze(); }

template <typename Request, typename Responder>
std::shared_ptr<Responder> ResponderOf(
    const std::shared_ptr<wire::QueuedCall<Request, Responder>>& call) {
  return {call, &call->responder};
}

// The write reads the call's stream, so it is awaited to its end. One that is stopped ends with its
// reason. If it is waiting for its client, only cancelling the call ends it, which loses the
// reason.
absl::StatusOr<WriteReport> AwaitLoad(QueryService& service,
                                      grpc::ServerReader<v1::LoadRequest>& stream,
                                      grpc::ServerContext& context) {
  constexpr std::chrono::seconds kGrace{1};
  LoadCall call{stream};
  ASSIGN_OR_RETURN(LoadRequest load, ReadLoadRequest(call));
  ASSIGN_OR_RETURN(const std::unique_ptr<PendingWrite> write, service.Write(std::move(load)));
  const auto ended = [&](std::function<void()> ready) { write->NotifyWhenReady(std::move(ready)); };
  Await(ended, call.stopped).IgnoreError();
  while (!write->Outcome()) {
    Await(ended, {}, Clock::now() + kGrace).IgnoreError();
    if (call.awaits_client) context.TryCancel();
  }
  return AwaitOutcome(*write);
}

// Loads and backups hold a thread, as they do on the master. Admission bounds their number.
template <template <typename> class... Methods>
struct WithAsync;
template <>
struct WithAsync<> : v1::Etesian::Service {};
template <template <typename> class First, template <typename> class... Rest>
struct WithAsync<First, Rest...> : First<WithAsync<Rest...>> {};

using ClientApiBase =
    WithAsync<v1::Etesian::WithAsyncMethod_Query, v1::Etesian::WithAsyncMethod_Explain,
              v1::Etesian::WithAsyncMethod_Dump, v1::Etesian::WithAsyncMethod_Diff,
              v1::Etesian::WithAsyncMethod_Batch, v1::Etesian::WithAsyncMethod_Update,
              v1::Etesian::WithAsyncMethod_NameVersion, v1::Etesian::WithAsyncMethod_DropVersion,
              v1::Etesian::WithAsyncMethod_Changes, v1::Etesian::WithAsyncMethod_Compact>;

class ClientApi final : public wire::Api, ClientApiBase {
 public:
  explicit ClientApi(QueryService* service) : service_(*service) {
    if (LeaderRoute* route = service->route()) forwarder_.emplace(*route);
  }

  grpc::Service* service() override { return this; }

  void AcceptCalls(const wire::CallQueue& queue) override {
    Accept(queue, &ClientApi::RequestQuery, "Query", [this](const auto& call) {
      return StreamRows(
          {ResponderOf(call),
           [this, call] { return StartQuery(call->context, call->request, QueryMode::kAnswer); },
           turns_});
    });
    Accept(queue, &ClientApi::RequestExplain, "Explain", [this](const auto& call) {
      const QueryMode mode = ModeOf(/*explain=*/true, call->request.analyze());
      return ReturnExplanation(
          {ResponderOf(call),
           [this, call, mode] { return StartQuery(call->context, call->request.query(), mode); },
           turns_});
    });
    Accept(queue, &ClientApi::RequestBatch, "Batch", [this](const auto& call) {
      return StreamBatch(
          {ResponderOf(call), [this, call] { return StartBatch(call->context, call->request); },
           turns_},
          Explains(call->request));
    });
    Accept(queue, &ClientApi::RequestDump, "Dump", [this](const auto& call) {
      return StreamRows({ResponderOf(call),
                         [this, call] { return StartDump(call->context, call->request); }, turns_});
    });
    Accept(queue, &ClientApi::RequestDiff, "Diff", [this](const auto& call) {
      return StreamRows({ResponderOf(call),
                         [this, call] { return StartDiff(call->context, call->request); }, turns_});
    });
    Accept(queue, &ClientApi::RequestChanges, "Changes", [this](const auto& call) {
      return StreamRows({ResponderOf(call),
                         [this, call] { return StartChanges(call->context, call->request); },
                         turns_});
    });
    Accept(queue, &ClientApi::RequestCompact, "Compact",
           [this](const auto& call) { return Write(call, etesian::CompactRequest{}); });
    Accept(queue, &ClientApi::RequestUpdate, "Update",
           [this](const auto& call) { return Write(call, ToUpdate(&call->request)); });
    Accept(queue, &ClientApi::RequestNameVersion, "NameVersion", [this](const auto& call) {
      return Write(call, NameVersionRequest{call->request.name(), ConditionOf(call->request)});
    });
    Accept(queue, &ClientApi::RequestDropVersion, "DropVersion", [this](const auto& call) {
      return Write(call, DropVersionRequest{call->request.name(), ConditionOf(call->request)});
    });
  }

 private:
  // `begin` is as the functions of cursor_calls.h.
  template <typename Await, typename Begin>
  void Accept(const wire::CallQueue& queue, Await await, const char* name, Begin begin) {
    wire::AcceptEach(queue, static_cast<ClientApiBase*>(this), await, [=, this](const auto& call) {
      const absl::StatusOr<LeaderRoute::Hold> hold = Enter(call->context);
      if (!hold.ok()) {
        call->on_done =
            ForwardQueued(*forwarder_, name, CheckToForward(call->context, hold.status()), call);
        return;
      }
      call->on_done = begin(call);
      if (*hold == nullptr) return;
      call->on_done = [hold, done = std::move(call->on_done)] {
        if (done) done();
      };
    });
  }

  absl::StatusOr<LeaderRoute::Hold> Enter(grpc::ServerContext& call) {
    return forwarder_ ? forwarder_->Enter(call) : nullptr;
  }

  // A call goes no further than one master, and only the leader knows all that it may not do.
  absl::Status CheckToForward(const grpc::ServerContext& call, const absl::Status& not_here) const {
    return Forwarder::WasForwarded(call) ? not_here : Check(call, Permission::kRead);
  }

  // As With, for a call that holds a thread and that only a leader can answer.
  grpc::Status AtLeader(grpc::ServerContext& call, Permission wanted,
                        const std::function<absl::Status()>& answer,
                        const std::function<absl::Status()>& forward) {
    const absl::StatusOr<LeaderRoute::Hold> hold = Enter(call);
    if (hold.ok()) return With(call, wanted, answer);
    const absl::Status allowed = CheckToForward(call, hold.status());
    return wire::ToGrpc(allowed.ok() ? forward() : allowed);
  }

  absl::StatusOr<std::unique_ptr<BatchCursor>> StartBatch(const grpc::ServerContext& call,
                                                          const v1::BatchRequest& request) {
    ASSIGN_OR_RETURN(QueryRequest options, ToRequest(call, request.options(),
                                                     ModeOf(Explains(request), request.analyze())));
    return service_.StartBatch({{request.queries().begin(), request.queries().end()},
                                std::move(options),
                                request.sharing(),
                                MakeMessageAnswer});
  }

  CursorOr StartDump(const grpc::ServerContext& call, const v1::DumpRequest& request) {
    RETURN_IF_ERROR(Check(call, Permission::kRead));
    return service_.Dump(
        {request.version(), request.has_graph() ? std::optional(request.graph()) : std::nullopt});
  }

  CursorOr StartDiff(const grpc::ServerContext& call, const v1::DiffRequest& request) {
    RETURN_IF_ERROR(Check(call, Permission::kRead));
    return service_.Diff({request.from_version(), request.to_version()});
  }

  CursorOr StartChanges(const grpc::ServerContext& call, const v1::ChangesRequest& request) {
    RETURN_IF_ERROR(Check(call, Permission::kRead));
    return service_.Changes({CommitId{request.since()}, request.wait_seconds()});
  }

  grpc::Status Status(grpc::ServerContext* call, const v1::StatusRequest*,
                      v1::StatusResponse* response) override {
    return With(*call, Permission::kRead, [&] {
      response->set_json(service_.StatusJsonFor(wire::MetadataOf(*call, "authorization")));
      return absl::OkStatus();
    });
  }

  grpc::Status Cancel(grpc::ServerContext* call, const v1::CancelRequest* request,
                      v1::CancelResponse* response) override {
    return AtLeader(
        *call, Permission::kOperate, [&] { return service_.Cancel(request->id()); },
        [&] { return forwarder_->Call(ToForward("Cancel", *call, request, response), {}); });
  }

  grpc::Status Load(grpc::ServerContext* call, grpc::ServerReader<v1::LoadRequest>* stream,
                    v1::WriteResponse* response) override {
    const auto answer = [&] {
      if (Forwarder::WasForwarded(*call)) stream->SendInitialMetadata();
      ASSIGN_OR_RETURN(const WriteReport report, AwaitLoad(service_, *stream, *call));
      Put(report, response);
      return absl::OkStatus();
    };
    return AtLeader(*call, Permission::kWrite, answer, [&] {
      v1::LoadRequest message;
      stream->Read(&message);
      ForwardedCall load = ToForward("Load", *call, &message, response);
      load.more = [&]() -> const v1::LoadRequest* {
        return stream->Read(&message) ? &message : nullptr;
      };
      return forwarder_->Call(load, {});
    });
  }

  grpc::Status ListVersions(grpc::ServerContext* call, const v1::ListVersionsRequest* request,
                            v1::ListVersionsResponse* response) override {
    const auto answer = [&] {
      ASSIGN_OR_RETURN(const std::vector<Version> versions, service_.Versions());
      for (const Version& version : versions) {
        v1::Version* to = response->add_versions();
        to->set_name(version.name);
        to->set_order(version.order);
        to->set_time(TimeOf(version));
        to->set_commit(static_cast<uint64_t>(version.commit));
        to->set_quads(version.quads);
      }
      return absl::OkStatus();
    };
    return AtLeader(*call, Permission::kRead, answer, [&] {
      return forwarder_->Call(ToForward("ListVersions", *call, request, response), {});
    });
  }

  grpc::Status Backup(grpc::ServerContext* call, const v1::BackupRequest* request,
                      grpc::ServerWriter<v1::BackupResponse>* stream) override {
    constexpr size_t kPieceBytes = 1 << 20;
    const auto send = [&](const std::string& file, std::string_view bytes) {
      v1::BackupResponse piece;
      piece.set_file(file);
      for (size_t at = 0; at < bytes.size(); at += kPieceBytes) {
        piece.mutable_data()->assign(bytes.substr(at, kPieceBytes));
        if (!stream->Write(piece)) return absl::CancelledError("the client has gone");
      }
      return absl::OkStatus();
    };
    const auto forward = [&] {
      v1::BackupResponse piece;
      ForwardedCall backup = ToForward("Backup", *call, request, &piece);
      backup.deliver = [&] { return send(piece.file(), piece.data()); };
      return forwarder_->Call(backup, {});
    };
    return AtLeader(
        *call, Permission::kOperate, [&] { return service_.Backup(send); }, forward);
  }

  absl::Status Check(const grpc::ServerContextBase& call, Permission wanted) const {
    return service_.access().Check(wanted, wire::MetadataOf(call, "authorization"));
  }

  grpc::Status With(const grpc::ServerContext& call, Permission wanted,
                    const std::function<absl::Status()>& answer) const {
    const absl::Status allowed = Check(call, wanted);
    return wire::ToGrpc(allowed.ok() ? answer() : allowed);
  }

  absl::StatusOr<QueryRequest> ToRequest(const grpc::ServerContextBase& call,
                                         const v1::QueryRequest& proto, QueryMode mode) const {
    RETURN_IF_ERROR(Check(call, Permission::kRead));
    QueryRequest request{.text = proto.query(),
                         .planner = proto.planner(),
                         .mode = mode,
                         .version = proto.version()};
    RETURN_IF_ERROR(TakeOptions(proto, &request));
    if (proto.has_script()) request.script = {proto.script().output(), proto.script().as_graph()};
    return request;
  }

  CursorOr StartQuery(const grpc::ServerContextBase& call, const v1::QueryRequest& proto,
                      QueryMode mode) {
    ASSIGN_OR_RETURN(const QueryRequest request, ToRequest(call, proto, mode));
    return service_.Start(request);
  }

  // Answers once the write has ended. What it returns holds the write, so that a call which is
  // cancelled abandons it.
  template <typename Call>
  std::function<void()> Write(const std::shared_ptr<Call>& call,
                              absl::StatusOr<WriteRequest> request) {
    const auto finish = [call](const absl::StatusOr<WriteReport>& report) {
      v1::WriteResponse response;
      if (report.ok()) Put(*report, &response);
      call->responder.Finish(response, wire::ToGrpc(report.status()), wire::Tag([call](bool) {}));
    };
    absl::Status refusal = Check(call->context, Permission::kWrite);
    refusal.Update(request.status());
    auto started = refusal.ok() ? service_.Write(*std::move(request)) : refusal;
    if (!started.ok()) {
      finish(started.status());
      return nullptr;
    }
    const std::shared_ptr<PendingWrite> write = *std::move(started);
    write->NotifyWhenReady([finish, weak = std::weak_ptr(write)] {
      if (const auto wanted = weak.lock()) finish(*wanted->Outcome());
    });
    return [write] {};
  }

  QueryService& service_;
  std::optional<Forwarder> forwarder_;  // With a lease.
  Scheduler turns_{ThreadCount(0)};
};

}  // namespace

std::unique_ptr<wire::Api> MakeClientApi(QueryService* service) {
  return std::make_unique<ClientApi>(service);
}

}  // namespace etesian
