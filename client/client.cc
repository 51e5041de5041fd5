#include "client/client.h"

#include <algorithm>
#include <functional>
#include <optional>
#include <type_traits>
#include <utility>

#include "absl/strings/escaping.h"
#include "client/call_context.h"
#include "client/masters.h"
#include "client/streamed_result.h"
#include "grpcpp/grpcpp.h"

namespace etesian::client {
namespace {

using Stub = v1::Etesian::Stub;

template <typename Request>
Request WithOptions(const QueryOptions& options) {
  Request request;
  request.set_base_iri(options.base_iri);
  for (const std::string& graph : options.default_graphs) request.add_default_graphs(graph);
  for (const std::string& graph : options.named_graphs) request.add_named_graphs(graph);
  request.set_timeout_seconds(options.timeout_seconds);
  return request;
}

v1::QueryRequest ToProto(const std::string& query, const QueryOptions& options) {
  auto request = WithOptions<v1::QueryRequest>(options);
  request.set_query(query);
  request.set_planner(options.planner);
  request.set_version(options.version);
  return request;
}

v1::QueryRequest ToProto(const std::string& script, const ScriptOptions& options) {
  v1::QueryRequest request = ToProto(script, options.query);
  request.mutable_script()->set_output(options.output);
  request.mutable_script()->set_as_graph(options.as_graph);
  return request;
}

v1::BatchRequest ToProto(const std::vector<std::string>& queries, const BatchOptions& options) {
  v1::BatchRequest request;
  for (const std::string& query : queries) request.add_queries(query);
  *request.mutable_options() = ToProto(std::string(), options.queries);
  request.set_sharing(options.sharing);
  return request;
}

absl::StatusOr<WriteSummary> SummaryOf(const absl::StatusOr<v1::WriteResponse>& reply) {
  if (!reply.ok()) return reply.status();
  return WriteSummary{reply->commit(),
                      reply->added(),
                      reply->removed(),
                      reply->statements(),
                      reply->documents(),
                      reply->skipped(),
                      {reply->skipped_examples().begin(), reply->skipped_examples().end()},
                      {reply->warnings().begin(), reply->warnings().end()},
                      reply->freed_terms()};
}

template <typename Response>
absl::StatusOr<std::string> JsonOf(absl::StatusOr<Response> reply) {
  if (!reply.ok()) return reply.status();
  return std::move(*reply->mutable_json());
}

class GrpcUpload final : public Upload {
 public:
  GrpcUpload(Stub& stub, std::unique_ptr<CallContext> context, const LoadOptions& options)
      : context_(std::move(context)), writer_(stub.Load(context_->get(), &reply_)) {
    v1::LoadRequest message;
    v1::LoadRequest::Options* to = message.mutable_options();
    if (options.graph) to->set_graph(*options.graph);
    to->set_replace(options.replace);
    to->set_version(options.version);
    to->set_format(options.format);
    to->set_encoding(options.encoding);
    to->set_lenient(options.lenient);
    to->set_list_skipped(options.list_skipped);
    if (options.allow_empty) to->set_allow_empty(*options.allow_empty);
    if (options.if_commit) to->set_if_commit(*options.if_commit);
    Send(message).IgnoreError();  // The next call gives the error.
  }

  ~GrpcUpload() override {
    if (outcome_) return;
    context_->get()->TryCancel();
    writer_->Finish();
  }

  absl::Status BeginFile(const std::string& name, const std::string& base_iri) override {
    v1::LoadRequest message;
    message.mutable_file()->set_name(name);
    message.mutable_file()->set_base_iri(base_iri);
    return Send(message);
  }

  absl::Status Write(std::string_view bytes) override {
    constexpr size_t kMessageBytes = 1 << 20;
    v1::LoadRequest message;
    absl::Status status;
    for (size_t at = 0; at < bytes.size() && status.ok(); at += kMessageBytes) {
      message.mutable_data()->assign(bytes.substr(at, kMessageBytes));
      status = Send(message);
    }
    return status;
  }

  absl::StatusOr<WriteSummary> Commit() override {
    v1::LoadRequest message;
    message.set_commit(true);
    if (Send(message).ok() && !outcome_) {
      writer_->WritesDone();
      outcome_ = context_->OutcomeOfWrite(writer_->Finish());
    }
    if (!outcome_->ok()) return *outcome_;
    return SummaryOf(reply_);
  }

 private:
  absl::Status Send(const v1::LoadRequest& message) {
    if (!outcome_ && !writer_->Write(message)) outcome_ = context_->Outcome(writer_->Finish());
    context_->NoteProgress();
    return outcome_.value_or(absl::OkStatus());
  }

  v1::WriteResponse reply_;
  const std::unique_ptr<CallContext> context_;
  const std::unique_ptr<grpc::ClientWriter<v1::LoadRequest>> writer_;
  std::optional<absl::Status> outcome_;
};

class GrpcClient final : public StoreClient {
 public:
  GrpcClient(const std::string& addresses, const ConnectOptions& options)
      : masters_(addresses, options), credential_(options.credential) {}

  absl::StatusOr<std::unique_ptr<Result>> Query(const std::string& query,
                                                const QueryOptions& options) override {
    return Stream(&Stub::Query, ToProto(query, options), options);
  }

  absl::StatusOr<std::string> Explain(const std::string& query, bool analyze,
                                      const QueryOptions& options) override {
    return PlanOf(ToProto(query, options), analyze, options);
  }

  absl::StatusOr<std::unique_ptr<Result>> RunScript(const std::string& script,
                                                    const ScriptOptions& options) override {
    return Stream(&Stub::Query, ToProto(script, options), options.query);
  }

  absl::StatusOr<std::string> ExplainScript(const std::string& script, bool analyze,
                                            const ScriptOptions& options) override {
    return PlanOf(ToProto(script, options), analyze, options.query);
  }

  absl::StatusOr<std::string> Status() override {
    return JsonOf(Call(&Stub::Status, v1::StatusRequest()));
  }

  absl::Status QueryBatch(const std::vector<std::string>& queries, const BatchReader& read,
                          const BatchOptions& options) override {
    const auto [stub, context] = NewCall(options.queries);
    return ReadBatch(*context, *stub.Batch(context->get(), ToProto(queries, options)),
                     queries.size(), read);
  }

  absl::StatusOr<std::string> ExplainBatch(const std::vector<std::string>& queries, bool analyze,
                                           const BatchOptions& options) override {
    v1::BatchRequest request = ToProto(queries, options);
    request.set_explain(true);
    request.set_analyze(analyze);
    const auto [stub, context] = NewCall(options.queries);
    const auto reader = stub.Batch(context->get(), request);
    std::string json;
    for (v1::BatchResponse message; reader->Read(&message);) json += message.explanation();
    if (const grpc::Status status = reader->Finish(); !status.ok()) return context->Outcome(status);
    return json;
  }

  absl::Status Cancel(uint64_t id) override {
    v1::CancelRequest request;
    request.set_id(id);
    return Call(&Stub::Cancel, request).status();
  }

  absl::StatusOr<WriteSummary> Update(const std::string& update,
                                      const QueryOptions& options) override {
    if (!options.planner.empty() || !options.version.empty()) {
      return absl::InvalidArgumentError("an update takes neither a planner nor a version");
    }
    auto request = WithOptions<v1::UpdateRequest>(options);
    request.set_update(update);
    if (options.if_commit) request.set_if_commit(*options.if_commit);
    return SummaryOf(Call(&Stub::Update, request, options));
  }

  std::unique_ptr<Upload> Load(const LoadOptions& options) override {
    auto [stub, context] = NewCall();
    return std::make_unique<GrpcUpload>(stub, std::move(context), options);
  }

  absl::StatusOr<std::unique_ptr<Result>> Dump(const std::string& version,
                                               const std::optional<std::string>& graph) override {
    v1::DumpRequest request;
    request.set_version(version);
    if (graph) request.set_graph(*graph);
    return Stream(&Stub::Dump, request);
  }

  absl::StatusOr<std::unique_ptr<Result>> Diff(const std::string& from,
                                               const std::string& to) override {
    v1::DiffRequest request;
    request.set_from_version(from);
    request.set_to_version(to);
    return Stream(&Stub::Diff, request);
  }

  absl::StatusOr<std::vector<VersionInfo>> Versions() override {
    const auto reply = Call(&Stub::ListVersions, v1::ListVersionsRequest());
    if (!reply.ok()) return reply.status();
    std::vector<VersionInfo> versions;
    for (const v1::Version& version : reply->versions()) {
      versions.push_back(
          {version.name(), version.order(), version.time(), version.commit(), version.quads()});
    }
    return versions;
  }

  absl::StatusOr<WriteSummary> NameVersion(const std::string& name) override {
    return SummaryOf(Call(&Stub::NameVersion, Naming(name)));
  }

  absl::StatusOr<WriteSummary> DropVersion(const std::string& name) override {
    return SummaryOf(Call(&Stub::DropVersion, Naming(name)));
  }

  absl::StatusOr<WriteSummary> NameVersionIf(const std::string& name, uint64_t commit) override {
    return SummaryOf(Call(&Stub::NameVersion, Naming(name, commit)));
  }

  absl::StatusOr<WriteSummary> DropVersionIf(const std::string& name, uint64_t commit) override {
    return SummaryOf(Call(&Stub::DropVersion, Naming(name, commit)));
  }

  absl::StatusOr<std::unique_ptr<Result>> Changes(uint64_t since, double wait_seconds,
                                                  const std::stop_token& stop) override {
    v1::ChangesRequest request;
    request.set_since(since);
    request.set_wait_seconds(wait_seconds);
    return Stream(&Stub::Changes, request, {.stop = stop});
  }

  absl::StatusOr<WriteSummary> Compact() override {
    return SummaryOf(Call(&Stub::Compact, v1::CompactRequest()));
  }

  absl::Status Backup(
      const std::function<absl::Status(const std::string&, std::string_view)>& write) override {
    const auto [stub, context] = NewCall();
    const auto reader = stub.Backup(context->get(), {});
    absl::Status written;
    for (v1::BackupResponse piece; context->Await([&] { return reader->Read(&piece); });) {
      if (written.ok()) written = write(piece.file(), piece.data());
      if (!written.ok()) context->get()->TryCancel();
    }
    written.Update(context->Outcome(reader->Finish()));
    return written;
  }

 private:
  absl::StatusOr<std::string> PlanOf(v1::QueryRequest query, bool analyze,
                                     const QueryOptions& options) {
    v1::ExplainRequest request;
    *request.mutable_query() = std::move(query);
    request.set_analyze(analyze);
    return JsonOf(Call(&Stub::Explain, request, options));
  }

  static v1::VersionRequest Naming(const std::string& name,
                                   std::optional<uint64_t> if_commit = {}) {
    v1::VersionRequest request;
    if (if_commit) request.set_if_commit(*if_commit);
    request.set_name(name);
    return request;
  }

  std::pair<Stub&, std::unique_ptr<CallContext>> NewCall(const QueryOptions& options = {}) {
    const Masters::Master& master = masters_.Choose();
    auto context = std::make_unique<CallContext>(master.watchdog, options.stop,
                                                 Seconds(options.timeout_seconds));
    // Basic carries any bytes, and the server takes a token in it too.
    if (!credential_.empty())
      context->get()->AddMetadata("authorization", "Basic " + absl::Base64Escape(credential_));
    return {*master.stub, std::move(context)};
  }

  template <typename Request, typename Response>
  absl::StatusOr<Response> Call(grpc::Status (Stub::*call)(grpc::ClientContext*, const Request&,
                                                           Response*),
                                const Request& request, const QueryOptions& options = {}) {
    Response response;
    const auto [stub, context] = NewCall(options);
    const grpc::Status status = (stub.*call)(context->get(), request, &response);
    if (status.ok()) return response;
    return std::is_same_v<Response, v1::WriteResponse> ? context->OutcomeOfWrite(status)
                                                       : context->Outcome(status);
  }

  template <typename Open, typename Request>
  absl::StatusOr<std::unique_ptr<Result>> Stream(Open open, const Request& request,
                                                 const QueryOptions& options = {}) {
    auto [stub, context] = NewCall(options);
    auto reader = (stub.*open)(context->get(), request);
    return ReadResult(std::move(context), std::move(reader));
  }

  Masters masters_;
  const std::string credential_;
};

absl::Status NoSuchCall() { return absl::UnimplementedError("this client lacks the call"); }

}  // namespace

absl::StatusOr<WriteSummary> StoreClient::NameVersionIf(const std::string&, uint64_t) {
  return NoSuchCall();
}

absl::StatusOr<WriteSummary> StoreClient::DropVersionIf(const std::string&, uint64_t) {
  return NoSuchCall();
}

absl::StatusOr<std::unique_ptr<Result>> StoreClient::Changes(uint64_t, double,
                                                             const std::stop_token&) {
  return NoSuchCall();
}

absl::StatusOr<WriteSummary> StoreClient::Compact() { return NoSuchCall(); }

std::unique_ptr<Client> Client::Connect(const std::string& address) {
  return StoreClient::Connect(address);
}

std::unique_ptr<StoreClient> StoreClient::Connect(const std::string& address,
                                                  const ConnectOptions& options) {
  return std::make_unique<GrpcClient>(address, options);
}

}  // namespace etesian::client
