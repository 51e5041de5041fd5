#include "api/http/query_parameters.h"

#include <algorithm>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "rdf/iri.h"
#include "rdf/read/encoding.h"
#include "rdf/read/input.h"
#include "rdf/triple_term.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"
#include "transport/http/fields.h"

namespace etesian::http {
namespace {

constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

absl::StatusOr<Fields> ParseBody(const Request& request) {
  const HeaderItem type = FirstItem(request.Header("content-type"));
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
                     "; use application/sparql-query, application/sparql-update or "
                     "application/x-www-form-urlencoded"));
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

// Reads a term as N-Triples spells it, or a bare number or boolean.
absl::StatusOr<Term> ParseTerm(const std::string& name, const std::string& text) {
  struct Objects final : QuadSink {
    void Add(const QuadView& quad) override { terms.emplace_back(quad.object); }
    std::vector<Term> terms;
  } objects;
  const auto input = Input::FromText("", absl::StrCat("<urn:s> <urn:p> ", text, "\n."),
                                     {.format = RdfFormat::kTurtle, .encoding = "utf-8"});
  const absl::StatusOr<std::unique_ptr<InputPart>> part = input->Next();
  SkippedStatements skipped;
  if (!part.ok() || *part == nullptr || !(*part)->Parse(objects, &skipped).ok() ||
      objects.terms.size() != 1) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the parameter ", name,
        R"( must be one term as N-Triples spells it, such as <http://example.org/a>, "text" or "chat"@fr)"));
  }
  if (!HasBlankNode(objects.terms[0].view())) return objects.terms[0];
  return absl::UnimplementedError(absl::StrCat(
      "the parameter ", name, " is a blank node, and only IRIs and literals are supported"));
}

}  // namespace

QueryParameters QueryParameters::OfUrl(const Request& request) {
  QueryParameters parameters;
  parameters.endpoint_ = EndpointIri(request);
  parameters.fields_ = ParseForm(request.query);
  return parameters;
}

absl::StatusOr<QueryParameters> QueryParameters::From(const Request& request) {
  QueryParameters parameters = OfUrl(request);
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

absl::Status QueryParameters::Allow(std::span<const std::string_view> known) const {
  for (const auto& [name, value] : fields_) {
    if (std::ranges::count(known, name) > 0) continue;
    return absl::InvalidArgumentError(
        absl::StrCat("there is no parameter \"", name, "\" here; there are ",
                     absl::StrJoin(known, ", ", absl::StreamFormatter())));
  }
  return absl::OkStatus();
}

absl::StatusOr<bool> QueryParameters::Flag(std::string_view name) const {
  ASSIGN_OR_RETURN(const std::string text, Single(name));
  bool value = text == "on";  // As a form sends a box that is ticked.
  if (value || text.empty() || absl::SimpleAtob(text, &value)) return value;
  return absl::InvalidArgumentError(
      absl::StrCat("the parameter ", ToAbsl(name), " must be true or false, not \"", text, "\""));
}

absl::StatusOr<std::string> QueryParameters::FormatName() const {
  // SPARQLWrapper gives each twice for some formats: a name of its own, and then the media type.
  for (const std::string_view parameter : {"format", "output"}) {
    const auto last = std::find_if(fields_.rbegin(), fields_.rend(), [&](const auto& field) {
      return field.first == parameter && !field.second.empty();
    });
    if (last != fields_.rend() && last->second != "auto") return last->second;
  }
  return "";
}

absl::StatusOr<std::string> QueryParameters::Text(std::string_view name) const {
  ASSIGN_OR_RETURN(std::string text, Single(name));
  if (text.starts_with(kByteOrderMark)) text.erase(0, kByteOrderMark.size());
  return text;
}

std::optional<sparql::Dataset> QueryParameters::Dataset(std::string_view default_name,
                                                        std::string_view named_name) const {
  std::optional<sparql::Dataset> dataset;
  for (const auto& [name, value] : fields_) {
    // Forms send the fields that were left blank.
    if (value.empty() || (name != default_name && name != named_name)) continue;
    if (!dataset) dataset.emplace();
    (name == named_name ? dataset->named_graphs : dataset->default_graphs).push_back(value);
  }
  return dataset;
}

absl::StatusOr<std::optional<double>> QueryParameters::Seconds(std::string_view name) const {
  ASSIGN_OR_RETURN(const std::string text, Single(name));
  const std::optional<double> seconds = text.empty() ? 0 : ParseSeconds(text);
  if (!seconds) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the parameter ", ToAbsl(name),
        " must be a number of seconds, or a time such as 500ms, 60s or 2m, not \"", text, "\""));
  }
  return *seconds > 0 ? seconds : std::nullopt;
}

absl::StatusOr<std::string> QueryParameters::BaseIri() const {
  ASSIGN_OR_RETURN(const std::string base, Single("baseURI"));
  if (base.empty() || HasScheme(base)) return base.empty() ? endpoint_ : base;
  return absl::InvalidArgumentError("the parameter baseURI must be an absolute IRI");
}

absl::StatusOr<uint64_t> QueryParameters::Count(std::string_view name) const {
  ASSIGN_OR_RETURN(const std::string text, Single(name));
  uint64_t count = 0;
  if (text.empty() || absl::SimpleAtoi(text, &count)) return count;
  return absl::InvalidArgumentError(absl::StrCat(
      "the parameter ", ToAbsl(name), " must be a whole number from 0, not \"", text, "\""));
}

absl::StatusOr<std::vector<sparql::Parameter>> QueryParameters::Bindings() const {
  std::vector<sparql::Parameter> bindings;
  std::map<std::string_view, std::string_view> seen;
  for (const auto& [name, text] : fields_) {
    if (!name.starts_with('$')) continue;
    const auto [earlier, is_new] = seen.try_emplace(name, text);
    if (earlier->second != text) return Single(name).status();
    if (!is_new) continue;
    ASSIGN_OR_RETURN(Term value, ParseTerm(name, text));
    bindings.push_back({name.substr(1), std::move(value)});
  }
  return bindings;
}

absl::StatusOr<QueryRequest> QueryParameters::ToQueryRequest() const {
  if (!Has("query")) {
    return absl::InvalidArgumentError(
        "there is no query; send it as the parameter query, or as a body of the type "
        "application/sparql-query");
  }
  ASSIGN_OR_RETURN(QueryRequest request, QueryOptions());
  ASSIGN_OR_RETURN(request.text, Text("query"));
  ASSIGN_OR_RETURN(request.base_iri, BaseIri());
  ASSIGN_OR_RETURN(request.parameters, Bindings());
  ASSIGN_OR_RETURN(request.modifiers.distinct, Flag("distinct"));
  ASSIGN_OR_RETURN(request.modifiers.offset, Count("offset"));
  // To RDF4J, whose parameters these are, a limit of 0 is none.
  ASSIGN_OR_RETURN(const uint64_t limit, Count("limit"));
  if (limit > 0) request.modifiers.limit = limit;
  return request;
}

absl::StatusOr<QueryMode> QueryParameters::Mode() const {
  ASSIGN_OR_RETURN(const bool explain, Flag("explain"));
  ASSIGN_OR_RETURN(const bool analyze, Flag("analyze"));
  return ModeOf(explain, analyze);
}

absl::StatusOr<QueryRequest> QueryParameters::QueryOptions() const {
  QueryRequest request{.base_iri = endpoint_,
                       .dataset = Dataset("default-graph-uri", "named-graph-uri")};
  ASSIGN_OR_RETURN(request.planner, Single("planner"));
  ASSIGN_OR_RETURN(request.version, Single("version"));
  ASSIGN_OR_RETURN(request.timeout_seconds, Seconds("timeout"));
  return request;
}

absl::StatusOr<UpdateRequest> QueryParameters::ToUpdateRequest() const {
  if (Has("query")) return absl::InvalidArgumentError("the request has both a query and an update");
  ASSIGN_OR_RETURN(const std::string version, Single("version"));
  if (!version.empty())
    return absl::InvalidArgumentError(
        "an update applies to the present state; a version cannot be changed");
  if (Dataset("insert-graph-uri", "remove-graph-uri")) {
    return absl::UnimplementedError(
        "RDF4J's parameters insert-graph-uri and remove-graph-uri are not supported; name the "
        "graph in the update, with WITH or GRAPH");
  }
  UpdateRequest request{.dataset = Dataset("using-graph-uri", "using-named-graph-uri")};
  ASSIGN_OR_RETURN(request.text, Text("update"));
  ASSIGN_OR_RETURN(request.base_iri, BaseIri());
  ASSIGN_OR_RETURN(request.timeout_seconds, Seconds("timeout"));
  ASSIGN_OR_RETURN(request.parameters, Bindings());
  return request;
}

std::vector<std::string> QueryParameters::UpdateWarnings() const {
  std::vector<std::string> warnings;
  for (const char* name : {"default-graph-uri", "named-graph-uri", "graph", "context"}) {
    if (!Dataset(name, name)) continue;
    warnings.push_back(absl::StrCat("the parameter ", name,
                                    " means nothing to an update, and was ignored; name the graph "
                                    "with WITH, GRAPH or using-graph-uri"));
  }
  return warnings;
}

std::string EndpointIri(const Request& request) {
  const std::string host = request.Header("host");
  const bool fits_an_iri = !host.empty() && std::all_of(host.begin(), host.end(), [](char c) {
    return absl::ascii_isalnum(c) || std::string_view("-._:[]").find(c) != std::string_view::npos;
  });
  return absl::StrCat(request.tls ? "https://" : "http://", fits_an_iri ? host : "localhost",
                      request.path);
}

}  // namespace etesian::http
