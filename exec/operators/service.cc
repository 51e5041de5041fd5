#include "exec/operators/service.h"

#include <algorithm>
#include <atomic>
#include <map>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "rdf/language.h"
#include "rdf/triple_term.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

constexpr size_t kKeysPerRequest = 500;

// With more keys than this, one request for everything is likely to be the lighter.
constexpr size_t kMostKeys = 20'000;

// The work for one endpoint, which may take several HTTP requests.
struct RemoteRequest {
  Id endpoint{};
  std::vector<std::string> key_rows;  // Each as a row of VALUES.
  bool restricted = false;            // Whether only the matches of `key_rows` are asked for.
  size_t keys_sent = 0;
  bool asked = false;
  std::vector<Solutions> answers;
};

struct Reply {
  std::atomic<bool> arrived = false;
  absl::StatusOr<Solutions> solutions;
};

// An endpoint may know nothing of RDF 1.2.
bool CanBeWritten(const TermView& term) {
  if (term.kind == TermKind::kTriple || !DirectionOf(term.language).empty()) return false;
  const std::string_view iri = term.kind == TermKind::kIri ? term.text : term.datatype;
  return std::ranges::none_of(iri, [](char c) {
    return static_cast<uint8_t>(c) <= ' ' ||
           std::string_view("<>\"{}|^`\\").find(c) != std::string_view::npos;
  });
}

bool AnyBlankNode(const Solutions& solutions) {
  return std::ranges::any_of(solutions.rows, [](const std::vector<Term>& row) {
    return std::ranges::any_of(row, [](const Term& term) { return HasBlankNode(term.view()); });
  });
}

// An endpoint's rows are held back until all its requests have succeeded, because under SILENT a
// failure stands for its whole answer.
class Service final : public Operator {
 public:
  Service(const ServiceOp& service, Upstream keys, Columns columns, ServiceCaller& caller,
          const SiteContext& context)
      : service_(service),
        keys_(std::move(keys)),
        columns_(columns),
        caller_(caller),
        context_(context),
        terms_(*context.expressions.terms) {
    if (keys_.rows == nullptr)
      requests_[service.endpoint.constant] = {.endpoint = service.endpoint.constant};
  }

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (keys_.rows != nullptr) {
      ASSIGN_OR_RETURN(const Flow flow, keys_.rows->Next(&in_));
      if (flow == Flow::kWait) return flow;
      if (flow == Flow::kEnd) keys_.rows = nullptr;
      if (flow == Flow::kRows && in_.rows() > 0) RETURN_IF_ERROR(AddKeys());
      return NoRowsYet(out);
    }
    if (requests_.empty()) return Flow::kEnd;
    RemoteRequest& request = requests_.begin()->second;
    if (reply_ != nullptr) {
      if (!reply_->arrived) return Flow::kWait;
      RETURN_IF_ERROR(Receive(std::move(std::exchange(reply_, nullptr)->solutions), &request));
    }
    if (request.restricted ? request.keys_sent < request.key_rows.size() : !request.asked) {
      RETURN_IF_ERROR(Ask(&request));
      return NoRowsYet(out);
    }
    if (request.answers.empty()) {
      requests_.erase(requests_.begin());
      return NoRowsYet(out);
    }
    RETURN_IF_ERROR(Emit(request.endpoint, request.answers.back(), out));
    request.answers.pop_back();
    return Flow::kRows;
  }

 private:
  absl::Status AddKeys() {
    std::vector<TermColumn> values(service_.keys.size());
    const ColumnMap positions = PositionsOf(service_.keys, keys_.columns);
    for (size_t i = 0; i < values.size(); ++i)
      RETURN_IF_ERROR(terms_.Resolve(in_.column(positions[i]), &values[i]));
    for (size_t row = 0; row < in_.rows(); ++row) {
      const Id endpoint =
          service_.endpoint.variable
              ? in_.data(PositionOf(*service_.endpoint.variable, keys_.columns))[row]
              : service_.endpoint.constant;
      if (std::ranges::count(service_.answered, endpoint) > 0) continue;
      RemoteRequest& request =
          requests_
              .try_emplace(endpoint,
                           RemoteRequest{.endpoint = endpoint, .restricted = !values.empty()})
              .first->second;
      std::string text = "(";
      for (const TermColumn& column : values) {
        const TermView& term = column.terms[row];
        if (term.kind == TermKind::kNone || term.kind == TermKind::kBlank || !CanBeWritten(term))
          request.restricted = false;
        text += ToNTriples(term) + " ";
      }
      if (request.key_rows.size() == kMostKeys) request.restricted = false;
      if (request.restricted) request.key_rows.push_back(text + ")\n");
    }
    return absl::OkStatus();
  }

  absl::Status Ask(RemoteRequest* request) {
    std::string query = "SELECT * WHERE {\n";
    if (request->restricted) {
      // The same keys then make the same requests, in whatever order they came.
      if (request->keys_sent == 0) std::ranges::sort(request->key_rows);
      query += "VALUES (";
      for (const Var key : service_.keys) {
        for (const auto& [name, variable] : service_.variables)
          query += variable == key ? "?" + name + " " : "";
      }
      query += ") {\n";
      const size_t end = std::min(request->key_rows.size(), request->keys_sent + kKeysPerRequest);
      while (request->keys_sent < end) query += request->key_rows[request->keys_sent++];
      query += "}\n";
    }
    query += service_.pattern + "\n}";
    request->asked = true;

    TermColumn endpoint;
    RETURN_IF_ERROR(terms_.Resolve({&request->endpoint, 1}, &endpoint));
    if (endpoint.terms[0].kind != TermKind::kIri) {
      return Receive(absl::AbortedError("SERVICE needs an IRI, and was given " +
                                        ToNTriples(endpoint.terms[0])),
                     request);
    }
    reply_ = std::make_shared<Reply>();
    caller_.Select(std::string(endpoint.terms[0].text), std::move(query),
                   [reply = reply_, wake = context_.wake](absl::StatusOr<Solutions> solutions) {
                     reply->solutions = std::move(solutions);
                     reply->arrived = true;
                     wake();
                   });
    return absl::OkStatus();
  }

  absl::Status Receive(absl::StatusOr<Solutions> solutions, RemoteRequest* request) const {
    if (!solutions.ok()) {
      // A throttled endpoint has an answer, so SILENT must not go on as if it had none.
      if (!service_.silent || absl::IsCancelled(solutions.status()) ||
          solutions.status().GetPayload(kThrottledPayload)) {
        return solutions.status();
      }
      request->restricted = false;
      request->answers = {Solutions{.rows = {{}}}};
    } else if (request->restricted && request->key_rows.size() > kKeysPerRequest &&
               AnyBlankNode(*solutions)) {
      // Labels hold within one response only, so such an answer has to come in one piece.
      *request = {.endpoint = request->endpoint};
    } else {
      request->answers.push_back(*std::move(solutions));
    }
    return absl::OkStatus();
  }

  absl::Status Emit(Id endpoint, Solutions& solutions, Batch* out) const {
    const std::string scope = absl::StrCat("s", context_.TakeRowIds(1), "_");
    std::map<std::string, size_t> labels;
    const size_t rows = solutions.rows.size();
    out->Reset(columns_.size(), rows);
    out->set_rows(rows);
    std::vector<TermView> terms(rows);
    for (size_t column = 0; column < columns_.size(); ++column) {
      const bool is_endpoint = columns_[column] == service_.endpoint.variable;
      std::fill_n(out->data(column), rows, is_endpoint ? endpoint : Id::None());
      const auto named = std::ranges::find_if(
          service_.variables, [&](const auto& entry) { return entry.second == columns_[column]; });
      if (is_endpoint || named == service_.variables.end()) continue;
      const auto given =
          std::find(solutions.variables.begin(), solutions.variables.end(), named->first);
      for (size_t row = 0; row < rows && given != solutions.variables.end(); ++row) {
        Term& term = solutions.rows[row][given - solutions.variables.begin()];
        if (HasBlankNode(term.view())) {
          term = Relabelled(term.view(), [&](std::string_view label) {
            return absl::StrCat(
                scope, labels.try_emplace(std::string(label), labels.size()).first->second);
          });
        }
        terms[row] = term.view();
      }
      if (given != solutions.variables.end())
        RETURN_IF_ERROR(terms_.Intern(terms, {out->data(column), rows}));
    }
    return absl::OkStatus();
  }

  const ServiceOp& service_;
  Upstream keys_;
  const Columns columns_;
  ServiceCaller& caller_;
  const SiteContext& context_;
  TermResolver& terms_;
  Batch in_;
  std::map<Id, RemoteRequest> requests_;
  std::shared_ptr<Reply> reply_;
};

}  // namespace

OperatorPtr MakeService(const ServiceOp& service, Upstream keys, Columns columns,
                        ServiceCaller& caller, const SiteContext& context) {
  return std::make_unique<Service>(service, std::move(keys), columns, caller, context);
}

}  // namespace etesian
