#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "api/http/message.h"
#include "api/http/multipart.h"
#include "api/http/query_parameters.h"
#include "rdf/read/input.h"

// How the body of a write to the graph store is read.
namespace etesian::http {

// The parameters of a write, whether they are in the URL or in a form.
inline constexpr std::array<std::string_view, 6> kStoreParameters = {
    "graph", "default", "version", "lenient", "skipped", "allow-empty"};

bool IsForm(const Request& request);

struct UploadForm {
  std::vector<FormPart> files;              // At least one. They refer to the request.
  std::vector<std::string> unknown_fields;  // Their names.
  bool blank_graph = false;                 // Whether there is a field `graph` with nothing in it.
};

// Adds the form's fields to `parameters`.
absl::StatusOr<UploadForm> ReadUploadForm(const Request& request, QueryParameters* parameters);

// Whether clients send this media type for anything.
bool IsVagueType(std::string_view type);

// How to read a request's body, or nothing if its type is not one of RDF.
std::optional<ReadOptions> OptionsForBody(std::string_view content_type);

// Likewise for a file of a form. A browser guesses the type from the name, so one that is not
// plainly RDF counts for nothing.
ReadOptions OptionsForFile(std::string_view content_type);

// Whether the body holds nothing but white space, once its content coding is undone.
bool HasBlankBody(const Request& request);

}  // namespace etesian::http
