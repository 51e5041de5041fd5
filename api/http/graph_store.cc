#include "api/http/graph_store.h"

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
#include "absl/strings/str_join.h"
#include "api/http/conditions.h"
#include "api/http/formats.h"
#include "api/http/query_parameters.h"
#include "api/http/responses.h"
#include "api/http/store_upload.h"
#include "rdf/iri.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"
#include "transport/http/fields.h"

namespace etesian::http {
namespace {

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
  if (graph == "union") {
    return absl::UnimplementedError(
        "Fuseki's graph=union is not supported; leave graph out to get the whole dataset");
  }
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
  if (auto unchanged = NotModified(request, CommitId{cursor->commit()}))
    return *std::move(unchanged);
  return CursorResponse(ContentType(*format), std::move(cursor),
                        MakeWriter(*format, ResultKind::kGraph, {}));
}

std::string NewGraphIri(const Request& request) {
  std::random_device random;
  std::string base = EndpointIri(request);
  if (!base.ends_with('/')) base += '/';
  return absl::StrFormat("%s%08x%08x%08x%08x", base, random(), random(), random(), random());
}

// A field that is meant to name the graph, and does not, must not turn a PUT on the whole dataset.
absl::StatusOr<std::vector<std::string>> CheckFields(const UploadForm& form,
                                                     const LoadRequest& load) {
  const bool replaces_all = load.replace && !load.graph;
  if (replaces_all && form.blank_graph) {
    return absl::InvalidArgumentError(
        "the form's field graph is empty; give an IRI or \"default\", or leave the field out to "
        "replace the whole dataset");
  }
  std::vector<std::string> warnings;
  for (const std::string& name : form.unknown_fields) {
    const std::string unknown =
        absl::StrCat("the form's field \"", name, "\" is neither a file nor one of ",
                     absl::StrJoin(kStoreParameters, ", ", absl::StreamFormatter()));
    if (replaces_all) return absl::InvalidArgumentError(unknown);
    warnings.push_back(unknown + ", and was ignored");
  }
  return warnings;
}

absl::StatusOr<LoadRequest> ToLoadRequest(const Request& request,
                                          const QueryParameters& parameters) {
  // A slip in "graph" must not turn the request on the whole dataset.
  RETURN_IF_ERROR(parameters.Allow(kStoreParameters));
  if (!request.Header("content-range").empty()) {
    return absl::InvalidArgumentError(
        "a graph cannot be written in parts, so Content-Range is refused; send it whole, or add to "
        "it with POST");
  }
  LoadRequest load{.replace = request.method == "PUT" || request.method == "DELETE"};
  ASSIGN_OR_RETURN(load.graph, TargetOf(request, parameters));
  ASSIGN_OR_RETURN(load.version, parameters.Single("version"));
  return load;
}

absl::StatusOr<Response> DeleteFromStore(QueryService& service, const Request& request,
                                         const QueryParameters& parameters) {
  ASSIGN_OR_RETURN(LoadRequest load, ToLoadRequest(request, parameters));
  if (!HasBlankBody(request)) {
    return absl::InvalidArgumentError(
        "DELETE empties all of its target, and takes no body; name the graph in the URL, and "
        "delete single triples with an update");
  }
  return WriteResponse(service, request, std::move(load),
                       [](const WriteReport& report, Response* response) {
                         if (!report.graph_existed)
                           *response = TextResponse(404, "there is no such graph");
                       });
}

// Adds a document to the load.
absl::Status AddSource(const Request& request, const QueryParameters& parameters,
                       const FormPart& part, ReadOptions options, LoadRequest* load) {
  ASSIGN_OR_RETURN(options.lenient, parameters.Flag("lenient"));
  ASSIGN_OR_RETURN(const bool allow_empty, parameters.Flag("allow-empty"));
  ASSIGN_OR_RETURN(const std::string skipped, parameters.Single("skipped"));
  if (!skipped.empty() && skipped != "all")
    return absl::InvalidArgumentError("the parameter skipped can only be all");
  NoteOmissions(!skipped.empty(), load->omissions, &options);
  // A PUT with an empty body is how the protocol clears a graph.
  options.refuse_empty = load->replace && !allow_empty && !HasBlankBody(request);
  const std::string graph = load->graph.value_or("");
  options.base_iri = graph.empty() ? EndpointIri(request) : graph;
  auto bytes = request.upload ? request.upload->OpenReader()
                              : read::ByteSource::FromString(std::string(part.content));
  if (request.upload) {
    load->on_stop = [upload = request.upload](const absl::Status& reason) { upload->End(reason); };
  } else {
    load->text_bytes = request.body.size();
  }
  load->sources.push_back(
      {Input::FromBytes(part.file_name, std::move(bytes), std::move(options)), graph});
  return absl::OkStatus();
}

absl::StatusOr<Response> WriteStore(QueryService& service, const Request& request,
                                    QueryParameters parameters) {
  UploadForm form;
  if (IsForm(request)) {
    ASSIGN_OR_RETURN(form, ReadUploadForm(request, &parameters));
  }
  ASSIGN_OR_RETURN(LoadRequest load, ToLoadRequest(request, parameters));
  ASSIGN_OR_RETURN(std::vector<std::string> warnings, CheckFields(form, load));
  for (const FormPart& file : form.files)
    RETURN_IF_ERROR(AddSource(request, parameters, file, OptionsForFile(file.content_type), &load));
  std::string created;
  if (form.files.empty()) {
    const std::string content_type = request.Header("content-type");
    const std::optional<ReadOptions> options = OptionsForBody(content_type);
    if (!options) {
      return TextResponse(
          415, absl::StrCat("the type ", FirstItem(content_type).value, " is not one of ",
                            DescribeFormats(ResultKind::kGraph)));
    }
    if (options->format && !HasNamedGraphs(*options->format) && !load.graph && !load.replace &&
        IsOwnPath(request))
      load.graph = created = NewGraphIri(request);
    RETURN_IF_ERROR(AddSource(request, parameters,
                              {.file_name = "the request body", .content = request.body}, *options,
                              &load));
  }
  return WriteResponse(
      service, request, std::move(load),
      [created](const WriteReport& report, Response* response) {
        // A graph without a triple does not exist.
        if (report.graph_existed || !report.graph_exists) return;
        response->status = 201;
        if (!created.empty()) response->headers.emplace_back("Location", created);
      },
      std::move(warnings));
}

absl::StatusOr<Response> PatchStore(QueryService& service, const Request& request,
                                    const QueryParameters& parameters) {
  constexpr const char* kPatchType = "application/rdf-patch";
  const HeaderItem type = FirstItem(request.Header("content-type"));
  if (type.value != kPatchType && type.value != "text/rdf-patch" && !IsVagueType(type.value)) {
    Response refusal =
        TextResponse(415, absl::StrCat("PATCH takes ", kPatchType, ", and not ", type.value));
    refusal.headers.emplace_back("Accept-Patch", kPatchType);
    return refusal;
  }
  RETURN_IF_ERROR(parameters.Allow({"graph", "default", "version"}));
  ASSIGN_OR_RETURN(LoadRequest load, ToLoadRequest(request, parameters));
  load.patch = true;
  RETURN_IF_ERROR(AddSource(request, parameters,
                            {.file_name = "the request body", .content = request.body},
                            {.format = RdfFormat::kPatch, .encoding = type.charset}, &load));
  return WriteResponse(service, request, std::move(load));
}

}  // namespace

absl::StatusOr<Response> AnswerGraphStore(QueryService& service, const Request& request) {
  QueryParameters parameters = QueryParameters::OfUrl(request);
  if (request.method == "GET" || request.method == "HEAD")
    return ReadStore(service, request, parameters);
  if (request.method == "DELETE") return DeleteFromStore(service, request, parameters);
  if (request.method == "PATCH") return PatchStore(service, request, parameters);
  return WriteStore(service, request, std::move(parameters));
}

bool CanStreamToStore(const Request& request) {
  const std::string coding = FirstItem(request.Header("content-encoding")).value;
  return !IsForm(request) &&
         (coding.empty() || coding == "identity" || coding == "gzip" || coding == "x-gzip");
}

}  // namespace etesian::http
