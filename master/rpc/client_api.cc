#include "master/rpc/client_api.h"

#include <cmath>
#include <string>
#include <utility>

#include "master/rpc/await_rows.h"
#include "proto/etesian.grpc.pb.h"
#include "rdf/status_macros.h"

namespace etesian {
namespace {

// Well under the 4 MiB that gRPC clients accept by default.
constexpr size_t kMessageBytes = 1 << 20;
constexpr size_t kTermFramingBytes = 16;

// An error travels percent-encoded in a trailer, and clients drop trailers of more than 8 KiB.
constexpr size_t kMaxErrorBytes = 2000;

grpc::Status ToGrpc(const absl::Status& status) {
  std::string message(status.message());
  if (message.size() > kMaxErrorBytes) {
    size_t end = kMaxErrorBytes;
    while (end > 0 && (message[end] & 0xC0) == 0x80) --end;  // Not inside a UTF-8 sequence.
    message.replace(end, std::string::npos, "...");
  }
  return {static_cast<grpc::StatusCode>(status.code()), message};
}

absl::StatusOr<QueryRequest> FromProto(const v1::QueryRequest& proto, QueryMode mode) {
  QueryRequest request{.text = proto.query(),
                       .base_iri = proto.base_iri(),
                       .planner = proto.planner(),
                       .mode = mode};
  if (!proto.default_graphs().empty() || !proto.named_graphs().empty()) {
    request.dataset = {{proto.default_graphs().begin(), proto.default_graphs().end()},
                       {proto.named_graphs().begin(), proto.named_graphs().end()}};
  }
  if (!std::isfinite(proto.timeout_seconds()) || proto.timeout_seconds() < 0) {
    return absl::InvalidArgumentError("timeout_seconds must be positive, or zero for no limit");
  }
  if (proto.timeout_seconds() > 0) request.timeout_seconds = proto.timeout_seconds();
  return request;
}

void DescribeResult(const QueryCursor& cursor, v1::ResultHeader* header) {
  switch (cursor.kind()) {
    case ResultKind::kSolutions:
      header->set_kind(v1::ResultHeader::SOLUTIONS);
      for (const std::string& variable : cursor.variables()) header->add_columns(variable);
      break;
    case ResultKind::kBoolean:
      header->set_kind(v1::ResultHeader::BOOLEAN);
      break;
    case ResultKind::kGraph:
      header->set_kind(v1::ResultHeader::GRAPH);
      for (const char* name : {"subject", "predicate", "object"}) header->add_columns(name);
      break;
  }
}

static_assert(static_cast<int>(TermKind::kNone) == v1::Term::UNBOUND &&
              static_cast<int>(TermKind::kBlank) == v1::Term::BLANK_NODE &&
              static_cast<int>(TermKind::kIri) == v1::Term::IRI &&
              static_cast<int>(TermKind::kLiteral) == v1::Term::LITERAL);

// Returns a bound on the bytes that the row adds to the message.
size_t AddRow(const RowBlock& block, size_t row, v1::QueryResponse* message) {
  size_t bytes = 0;
  for (const TermColumn& column : block.columns) {
    const TermView& term = column.terms[row];
    v1::Term* proto = message->add_terms();
    proto->set_kind(static_cast<v1::Term::Kind>(term.kind));
    if (!term.text.empty()) proto->mutable_text()->assign(term.text);
    if (!term.datatype.empty()) proto->mutable_datatype()->assign(term.datatype);
    if (!term.language.empty()) proto->mutable_language()->assign(term.language);
    bytes += term.text.size() + term.datatype.size() + term.language.size() + kTermFramingBytes;
  }
  message->set_row_count(message->row_count() + 1);
  return bytes;
}

class ClientApi final : public v1::Etesian::Service {
 public:
  explicit ClientApi(QueryService* service) : service_(*service) {}

  grpc::Status Query(grpc::ServerContext* context, const v1::QueryRequest* request,
                     grpc::ServerWriter<v1::QueryResponse>* writer) override {
    return ToGrpc(StreamAnswer(*context, *request, *writer));
  }

  grpc::Status Explain(grpc::ServerContext* context, const v1::ExplainRequest* request,
                       v1::ExplainResponse* response) override {
    return ToGrpc(ExplainPlan(*context, *request, response->mutable_json()));
  }

  grpc::Status Status(grpc::ServerContext* /*context*/, const v1::StatusRequest* /*request*/,
                      v1::StatusResponse* response) override {
    response->set_json(service_.StatusJson());
    return grpc::Status::OK;
  }

 private:
  absl::Status StreamAnswer(const grpc::ServerContext& context, const v1::QueryRequest& proto,
                            grpc::ServerWriter<v1::QueryResponse>& writer) {
    ASSIGN_OR_RETURN(const QueryRequest request, FromProto(proto, QueryMode::kAnswer));
    ASSIGN_OR_RETURN(const std::unique_ptr<QueryCursor> cursor, service_.Start(request));
    const std::function<bool()> cancelled = [&] { return context.IsCancelled(); };

    v1::QueryResponse message;
    size_t bytes = 0;
    const auto send = [&] {
      if (!writer.Write(message)) return absl::CancelledError("the client has gone");
      message.Clear();
      bytes = 0;
      return absl::OkStatus();
    };

    // The header waits for the first rows, so that a small answer is one message.
    DescribeResult(*cursor, message.mutable_header());
    RowBlock block;
    while (true) {
      ASSIGN_OR_RETURN(const bool more, AwaitRows(*cursor, &block, cancelled));
      if (!more) return message.has_header() ? send() : absl::OkStatus();
      for (size_t row = 0; row < block.rows; ++row) {
        bytes += AddRow(block, row, &message);
        if (bytes >= kMessageBytes || row + 1 == block.rows) RETURN_IF_ERROR(send());
      }
    }
  }

  absl::Status ExplainPlan(const grpc::ServerContext& context, const v1::ExplainRequest& proto,
                           std::string* json) {
    const QueryMode mode = proto.analyze() ? QueryMode::kAnalyze : QueryMode::kExplain;
    ASSIGN_OR_RETURN(const QueryRequest request, FromProto(proto.query(), mode));
    const std::function<bool()> cancelled = [&] { return context.IsCancelled(); };
    ASSIGN_OR_RETURN(*json, AwaitExplanation(service_, request, cancelled));
    return absl::OkStatus();
  }

  QueryService& service_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeClientApi(QueryService* service) {
  return std::make_unique<ClientApi>(service);
}

}  // namespace etesian
