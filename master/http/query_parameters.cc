#include "master/http/query_parameters.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "master/http/fields.h"
#include "rdf/read/encoding.h"
#include "rdf/status_macros.h"
#include "rdf/text_view.h"

namespace etesian::http {
namespace {

constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

absl::StatusOr<Fields> ParseBody(const Request& request) {
  const std::vector<HeaderItem> types = ParseHeaderList(request.Header("content-type"));
  const HeaderItem type = types.empty() ? HeaderItem() : types.front();
  Fields fields;
  if (type.value == "application/x-www-form-urlencoded") {
    fields = ParseForm(request.body);
  } else if (type.value == "application/sparql-query") {
    fields.emplace_back("query", request.body);
  } else if (type.value == "application/sparql-update") {
    fields.emplace_back("update", request.body);
  } else {
    return absl::InvalidArgumentError(
        absl::StrCat("the body's Content-Type is ", type.value.empty() ? "missing" : type.value,
                     "; use application/sparql-query or application/x-www-form-urlencoded"));
  }

  // The protocol asks for UTF-8, but Java's clients label and send Latin-1 unless told otherwise.
  const std::string& charset = type.charset;
  if (charset.empty() || charset == "utf-8" || charset == "utf8") return fields;
  if (charset != "us-ascii" && charset != "iso-8859-1" && charset != "latin1" &&
      charset != "windows-1252") {
    return absl::InvalidArgumentError("the body's charset is " + charset + "; use UTF-8");
  }
  for (auto& [name, value] : fields) {
    ASSIGN_OR_RETURN(value, DecodeText(name, value, charset));
  }
  return fields;
}

}  // namespace

absl::StatusOr<QueryParameters> QueryParameters::From(const Request& request) {
  QueryParameters parameters;
  parameters.endpoint_ = EndpointIri(request);
  parameters.fields_ = ParseForm(request.query);
  if (request.method == "POST" && !request.body.empty()) {
    ASSIGN_OR_RETURN(Fields from_body, ParseBody(request));
    for (auto& field : from_body) parameters.fields_.push_back(std::move(field));
  }
  return parameters;
}

bool QueryParameters::Has(std::string_view name) const {
  return std::any_of(fields_.begin(), fields_.end(),
                     [&](const auto& field) { return field.first == name; });
}

absl::StatusOr<std::string> QueryParameters::Single(std::string_view name) const {
  const std::string* found = nullptr;
  for (const auto& [key, value] : fields_) {
    if (key != name) continue;
    if (found != nullptr && *found != value) {
      return absl::InvalidArgumentError(
          absl::StrCat("the parameter ", ToAbsl(name), " is given more than once"));
    }
    found = &value;
  }
  return found != nullptr ? *found : std::string();
}

absl::StatusOr<QueryRequest> QueryParameters::ToQueryRequest() const {
  if (Has("update")) return absl::UnimplementedError("SPARQL Update is not supported");
  ASSIGN_OR_RETURN(const std::string version, Single("version"));
  if (!version.empty()) return absl::UnimplementedError("the parameter version is not supported");
  if (!Has("query")) {
    return absl::InvalidArgumentError(
        "there is no query; send it as the parameter query, or as a body of the type "
        "application/sparql-query");
  }

  QueryRequest request{.base_iri = endpoint_};
  ASSIGN_OR_RETURN(request.text, Single("query"));
  if (request.text.starts_with(kByteOrderMark)) request.text.erase(0, kByteOrderMark.size());
  ASSIGN_OR_RETURN(request.planner, Single("planner"));

  // Forms send the fields that were left blank.
  for (const auto& [name, value] : fields_) {
    const bool named = name == "named-graph-uri";
    if (value.empty() || (!named && name != "default-graph-uri")) continue;
    if (!request.dataset) request.dataset.emplace();
    (named ? request.dataset->named_graphs : request.dataset->default_graphs).push_back(value);
  }
  ASSIGN_OR_RETURN(const std::string timeout, Single("timeout"));
  double seconds = 0;
  if (!timeout.empty() &&
      !(absl::SimpleAtod(timeout, &seconds) && std::isfinite(seconds) && seconds >= 0)) {
    return absl::InvalidArgumentError(
        absl::StrCat("the parameter timeout must be a number of seconds, not \"", timeout, "\""));
  }
  if (seconds > 0) request.timeout_seconds = seconds;
  return request;
}

std::string EndpointIri(const Request& request) {
  const std::string host = request.Header("host");
  const bool fits_an_iri = !host.empty() && std::all_of(host.begin(), host.end(), [](char c) {
    return absl::ascii_isalnum(c) || std::string_view("-._:[]").find(c) != std::string_view::npos;
  });
  return absl::StrCat("http://", fits_an_iri ? host : "localhost", request.path);
}

}  // namespace etesian::http
