#include "master/http/graph_store.h"

#include <memory>
#include <optional>
#include <random>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "master/http/fields.h"
#include "master/http/formats.h"
#include "master/http/multipart.h"
#include "master/http/query_parameters.h"
#include "master/http/responses.h"
#include "rdf/iri.h"
#include "rdf/status_macros.h"
#include "rdf/text_view.h"

namespace etesian::http {
namespace {

constexpr std::string_view kMultipart = "multipart/form-data";

bool IsOwnPath(const Request& request) {
  return request.path == kStorePath || request.path.starts_with(std::string(kStorePath) + "/");
}

// Empty for the default graph, and nothing for the whole dataset.
absl::StatusOr<std::optional<std::string>> TargetOf(const Request& request,
                                                    const QueryParameters& parameters) {
  const bool direct = IsOwnPath(request) && request.path.size() > kStorePath.size() + 1;
  if (direct + parameters.Has("default") + parameters.Has("graph") > 1) {
    return absl::InvalidArgumentError("the request names more than one graph");
  }
  if (direct) return EndpointIri(request);
  if (parameters.Has("default")) return "";
  if (!parameters.Has("graph")) return std::nullopt;
  ASSIGN_OR_RETURN(const std::string graph, parameters.Single("graph"));
  if (graph == "default") return "";
  if (!HasScheme(graph)) {
    return absl::InvalidArgumentError(
        absl::StrCat("the graph \"", graph, "\" is not an absolute IRI"));
  }
  return graph;
}

absl::StatusOr<Response> ReadStore(QueryService& service, const Request& request,
                                   const QueryParameters& parameters) {
  DumpRequest dump;
  ASSIGN_OR_RETURN(dump.graph, TargetOf(request, parameters));
  ASSIGN_OR_RETURN(dump.version, parameters.Single("version"));
  ASSIGN_OR_RETURN(const std::string name, parameters.FormatName());
  ASSIGN_OR_RETURN(std::unique_ptr<QueryCursor> cursor, service.Dump(dump));
  const bool named_graphs = cursor->variables().size() > 3;
  const std::string accept = request.Header("accept");
  std::optional<OutputFormat> format;
  if (!name.empty()) {
    format = FormatByName(ResultKind::kGraph, name);
  } else {
    if (!dump.graph) format = DatasetFormatByAccept(accept);
    // Without named graphs, a format that is asked for by name is as good as any.
    const std::optional<OutputFormat> any = FormatByAccept(ResultKind::kGraph, accept);
    if (!format || (!named_graphs && any && absl::StrContains(accept, ToAbsl(any->media_type))))
      format = any;
  }
  if (!format)
    return TextResponse(406, "the graph is available as " + DescribeFormats(ResultKind::kGraph));
  if (named_graphs && !HasNamedGraphs(std::get<RdfFormat>(format->syntax))) {
    return TextResponse(
        406, "the dataset has named graphs; ask for N-Quads, TriG or JSON-LD, or for one graph");
  }
  return CursorResponse(ContentType(*format), std::move(cursor),
                        MakeWriter(*format, ResultKind::kGraph, {}));
}

// Nothing if the type is not one of RDF.
std::optional<ReadOptions> OptionsFor(std::string_view content_type) {
  const HeaderItem type = FirstItem(content_type);
  // Clients send these for anything, so the name and the content know better.
  for (const char* vague :
       {"", "text/plain", "application/octet-stream", "application/x-www-form-urlencoded",
        "application/gzip", "application/x-gzip"}) {
    if (type.value == vague) return ReadOptions{.encoding = type.charset};
  }
  const std::optional<OutputFormat> format = type.value.find('*') == std::string::npos
                                                 ? FormatByName(ResultKind::kGraph, type.value)
                                                 : std::nullopt;
  if (!format) return std::nullopt;
  return ReadOptions{.format = std::get<RdfFormat>(format->syntax), .encoding = type.charset};
}

std::string NewGraphIri(const Request& request) {
  std::random_device random;
  std::string base = EndpointIri(request);
  if (!base.ends_with('/')) base += '/';
  return absl::StrFormat("%s%08x%08x%08x%08x", base, random(), random(), random(), random());
}

absl::StatusOr<Response> WriteStore(QueryService& service, const Request& request,
                                    const QueryParameters& parameters) {
  // A slip in "graph" must not turn the request on the whole dataset.
  RETURN_IF_ERROR(parameters.Allow({"graph", "default", "version", "lenient"}));
  LoadRequest load{.replace = request.method != "POST"};
  ASSIGN_OR_RETURN(load.graph, TargetOf(request, parameters));
  ASSIGN_OR_RETURN(load.version, parameters.Single("version"));
  ASSIGN_OR_RETURN(const bool lenient, parameters.Flag("lenient"));
  if (request.method == "DELETE") {
    return WriteResponse(service, std::move(load),
                         [](const WriteReport& report, Response* response) {
                           if (!report.graph_existed)
                             *response = TextResponse(404, "there is no such graph");
                         });
  }

  const std::string content_type = request.Header("content-type");
  std::vector<FormPart> parts = {{"the request body", content_type, request.body}};
  std::string created;
  if (FirstItem(content_type).value == kMultipart) {
    ASSIGN_OR_RETURN(parts,
                     ParseMultipart(request.body, HeaderParameter(content_type, "boundary")));
    std::erase_if(parts, [](const FormPart& part) {
      return part.file_name.empty() && part.content_type.empty();
    });
    if (parts.empty()) return absl::InvalidArgumentError("the form has no file");
  } else if (const auto options = OptionsFor(content_type);
             options && options->format && !HasNamedGraphs(*options->format) && !load.graph &&
             !load.replace && IsOwnPath(request)) {
    load.graph = created = NewGraphIri(request);
  }
  if (request.upload)
    load.interrupt = [upload = request.upload](const absl::Status& reason) { upload->End(reason); };
  const std::string graph = load.graph.value_or("");
  for (const FormPart& part : parts) {
    std::optional<ReadOptions> options = OptionsFor(part.content_type);
    if (!options) {
      return TextResponse(
          415, absl::StrCat("the type ", FirstItem(part.content_type).value, " is not one of ",
                            DescribeFormats(ResultKind::kGraph)));
    }
    options->lenient = lenient;
    options->base_iri = graph.empty() ? EndpointIri(request) : graph;
    auto bytes = request.upload ? request.upload->OpenReader()
                                : read::ByteSource::FromString(std::string(part.content));
    load.sources.push_back(
        {Input::FromBytes(part.file_name, std::move(bytes), *std::move(options)), graph});
  }
  return WriteResponse(service, std::move(load),
                       [created](const WriteReport& report, Response* response) {
                         if (!report.graph_existed) response->status = 201;
                         if (!created.empty()) response->headers.emplace_back("Location", created);
                       });
}

}  // namespace

absl::StatusOr<Response> AnswerGraphStore(QueryService& service, const Request& request) {
  const bool reads = request.method == "GET" || request.method == "HEAD";
  return (reads ? ReadStore : WriteStore)(service, request, QueryParameters::OfUrl(request));
}

bool CanStreamToStore(const Request& request) {
  const std::string coding = FirstItem(request.Header("content-encoding")).value;
  return FirstItem(request.Header("content-type")).value != kMultipart &&
         (coding.empty() || coding == "identity" || coding == "gzip" || coding == "x-gzip");
}

}  // namespace etesian::http
