#include "client/client.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <optional>
#include <utility>

#include "proto/etesian.grpc.pb.h"

namespace etesian::client {
namespace {

static_assert(static_cast<int>(TermKind::kUnbound) == v1::Term::UNBOUND &&
              static_cast<int>(TermKind::kBlank) == v1::Term::BLANK_NODE &&
              static_cast<int>(TermKind::kIri) == v1::Term::IRI &&
              static_cast<int>(TermKind::kLiteral) == v1::Term::LITERAL);
static_assert(static_cast<int>(ResultKind::kSolutions) == v1::ResultHeader::SOLUTIONS &&
              static_cast<int>(ResultKind::kBoolean) == v1::ResultHeader::BOOLEAN &&
              static_cast<int>(ResultKind::kGraph) == v1::ResultHeader::GRAPH);

absl::Status FromGrpc(const grpc::Status& status) {
  return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
}

absl::Status NotUnderstood() {
  return absl::InternalError("the server sent a result that this client does not understand");
}

v1::QueryRequest ToProto(const std::string& query, const QueryOptions& options) {
  v1::QueryRequest request;
  request.set_query(query);
  request.set_base_iri(options.base_iri);
  for (const std::string& graph : options.default_graphs) request.add_default_graphs(graph);
  for (const std::string& graph : options.named_graphs) request.add_named_graphs(graph);
  request.set_planner(options.planner);
  request.set_timeout_seconds(options.timeout_seconds);
  return request;
}

class StreamedResult final : public Result {
 public:
  StreamedResult(v1::Etesian::Stub& stub, const v1::QueryRequest& request)
      : reader_(stub.Query(&context_, request)) {}

  ~StreamedResult() override {
    if (!outcome_) Abandon(absl::CancelledError());
  }

  absl::Status ReadHeader() {
    if (!ReadMessage()) return outcome_->ok() ? NotUnderstood() : *outcome_;
    const v1::ResultHeader& header = message_.header();
    if (!message_.has_header() || !v1::ResultHeader::Kind_IsValid(header.kind())) {
      return NotUnderstood();
    }
    kind_ = static_cast<ResultKind>(header.kind());
    columns_.assign(header.columns().begin(), header.columns().end());
    return absl::OkStatus();
  }

  ResultKind kind() const override { return kind_; }
  const std::vector<std::string>& columns() const override { return columns_; }

  absl::StatusOr<const Batch*> Next() override {
    while (!outcome_ && (std::exchange(first_unread_, false) || ReadMessage())) {
      if (!FillBatch()) {
        Abandon(NotUnderstood());
      } else if (batch_.rows > 0) {
        return &batch_;
      }
    }
    if (!outcome_->ok()) return *outcome_;
    return nullptr;
  }

 private:
  bool ReadMessage() {
    if (reader_->Read(&message_)) return true;
    outcome_ = FromGrpc(reader_->Finish());
    return false;
  }

  bool FillBatch() {
    batch_.rows = message_.row_count();
    batch_.columns = columns_.size();
    batch_.terms.clear();
    for (const v1::Term& term : message_.terms()) {
      if (!v1::Term::Kind_IsValid(term.kind())) return false;
      batch_.terms.push_back(
          {static_cast<TermKind>(term.kind()), term.text(), term.datatype(), term.language()});
    }
    return batch_.terms.size() == batch_.rows * batch_.columns;
  }

  void Abandon(absl::Status reason) {
    context_.TryCancel();
    while (ReadMessage()) continue;  // gRPC gives the status only after the last message.
    outcome_ = std::move(reason);
  }

  grpc::ClientContext context_;
  const std::unique_ptr<grpc::ClientReader<v1::QueryResponse>> reader_;
  v1::QueryResponse message_;
  bool first_unread_ = true;  // Whether the rows that came with the header are still to be given.
  std::optional<absl::Status> outcome_;
  ResultKind kind_ = ResultKind::kSolutions;
  std::vector<std::string> columns_;
  Batch batch_;
};

class GrpcClient final : public Client {
 public:
  explicit GrpcClient(const std::shared_ptr<grpc::Channel>& channel) : stub_(channel) {}

  absl::StatusOr<std::unique_ptr<Result>> Query(const std::string& query,
                                                const QueryOptions& options) override {
    auto result = std::make_unique<StreamedResult>(stub_, ToProto(query, options));
    if (absl::Status status = result->ReadHeader(); !status.ok()) return status;
    return result;
  }

  absl::StatusOr<std::string> Explain(const std::string& query, bool analyze,
                                      const QueryOptions& options) override {
    v1::ExplainRequest request;
    *request.mutable_query() = ToProto(query, options);
    request.set_analyze(analyze);
    return FetchJson(&v1::Etesian::Stub::Explain, request);
  }

  absl::StatusOr<std::string> Status() override {
    return FetchJson(&v1::Etesian::Stub::Status, v1::StatusRequest());
  }

 private:
  template <typename Request, typename Response>
  absl::StatusOr<std::string> FetchJson(
      grpc::Status (v1::Etesian::Stub::*call)(grpc::ClientContext*, const Request&, Response*),
      const Request& request) {
    grpc::ClientContext context;
    Response response;
    const grpc::Status status = (stub_.*call)(&context, request, &response);
    if (!status.ok()) return FromGrpc(status);
    return std::move(*response.mutable_json());
  }

  v1::Etesian::Stub stub_;
};

}  // namespace

std::unique_ptr<Client> Client::Connect(const std::string& address) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);  // One literal may be larger than any limit.
  // A web proxy named in the environment is seldom the way to a database.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  return std::make_unique<GrpcClient>(
      grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), arguments));
}

}  // namespace etesian::client
