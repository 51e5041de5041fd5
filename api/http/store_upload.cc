#include "api/http/store_upload.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "api/http/formats.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"
#include "transport/http/fields.h"
#include "transport/http/gzip.h"

namespace etesian::http {
namespace {

// Clients send these for anything, or they name a wrapping. The name and the content know better.
constexpr std::array kVagueTypes = {"",
                                    "text/plain",
                                    "application/octet-stream",
                                    "binary/octet-stream",
                                    "application/x-www-form-urlencoded",
                                    "application/gzip",
                                    "application/x-gzip",
                                    "application/zip",
                                    "application/x-zip-compressed",
                                    "application/x-bzip",
                                    "application/x-bzip2",
                                    "application/x-xz",
                                    "application/zstd",
                                    "application/x-zstd",
                                    "application/x-tar",
                                    "application/x-gtar",
                                    "application/x-compressed",
                                    "application/x-compressed-tar"};

bool IsBlank(std::string_view text) { return absl::StripAsciiWhitespace(ToAbsl(text)).empty(); }

}  // namespace

bool IsForm(const Request& request) {
  return FirstItem(request.Header("content-type")).value == "multipart/form-data";
}

absl::StatusOr<UploadForm> ReadUploadForm(const Request& request, QueryParameters* parameters) {
  ASSIGN_OR_RETURN(
      std::vector<FormPart> parts,
      ParseMultipart(request.body, HeaderParameter(request.Header("content-type"), "boundary")));
  UploadForm form;
  for (FormPart& part : parts) {
    const bool blank = IsBlank(part.content);
    // Some clients give a type to every field, and some give a file name too.
    const bool is_parameter = std::ranges::count(kStoreParameters, part.name) > 0 &&
                              (part.file_name.empty() || part.file_name == part.name) &&
                              part.content.find_first_of("<{") == std::string_view::npos;
    if (is_parameter) {
      form.blank_graph |= blank && part.name == "graph";
      if (!blank || part.name == "default")
        parameters->Add(part.name, std::string(absl::StripAsciiWhitespace(ToAbsl(part.content))));
    } else if (part.file_name.empty() && blank) {
      continue;  // A browser sends the inputs that were left empty.
    } else if (part.file_name.empty() && part.content_type.empty()) {
      form.unknown_fields.push_back(part.name);
    } else {
      if (part.file_name.empty()) part.file_name = "the field " + part.name;
      form.files.push_back(std::move(part));
    }
  }
  if (form.files.empty()) return absl::InvalidArgumentError("the form has no file");
  return form;
}

bool IsVagueType(std::string_view type) { return std::ranges::count(kVagueTypes, type) > 0; }

std::optional<ReadOptions> OptionsForBody(std::string_view content_type) {
  const HeaderItem type = FirstItem(content_type);
  if (IsVagueType(type.value)) return ReadOptions{.encoding = type.charset};
  if (const std::optional<RdfFormat> syntax = InputFormatFromName(type.value))
    return ReadOptions{.format = syntax, .encoding = type.charset};
  const std::optional<OutputFormat> format = type.value.find('*') == std::string::npos
                                                 ? FormatByName(ResultKind::kGraph, type.value)
                                                 : std::nullopt;
  if (format)
    return ReadOptions{.format = std::get<RdfFormat>(format->syntax), .encoding = type.charset};
  return std::nullopt;
}

ReadOptions OptionsForFile(std::string_view content_type) {
  const HeaderItem type = FirstItem(content_type);
  const bool general = type.value.ends_with("/xml") || type.value.ends_with("/json");
  const ReadOptions by_content{.encoding = type.charset};
  return general ? by_content : OptionsForBody(content_type).value_or(by_content);
}

bool HasBlankBody(const Request& request) {
  constexpr size_t kMostBlankBytes = 4096;
  if (request.upload) return false;
  if (IsBlank(request.body)) return true;
  if (request.Header("content-encoding").empty()) return false;
  const absl::StatusOr<std::string> decoded = Decompress(request.body, kMostBlankBytes);
  return decoded.ok() && IsBlank(*decoded);
}

}  // namespace etesian::http
