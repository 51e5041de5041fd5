#include "rdf/read/json/json.h"

#include <boost/json/basic_parser_impl.hpp>

#include <algorithm>
#include <functional>
#include <limits>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "rdf/read/bytes/text_chunk.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"

namespace etesian::read {
namespace {

// Boost's parser dictates the names.
struct TreeBuilder {
  using Text = boost::json::string_view;
  using Error = boost::json::error_code;

  static constexpr size_t max_object_size = std::numeric_limits<size_t>::max();
  static constexpr size_t max_array_size = max_object_size;
  static constexpr size_t max_key_size = max_object_size;
  static constexpr size_t max_string_size = max_object_size;

  explicit TreeBuilder(std::string_view text) : document(text) {}

  bool on_document_begin(Error&) { return true; }
  bool on_document_end(Error&) { return true; }
  bool on_comment_part(Text, Error&) { return true; }
  bool on_comment(Text, Error&) { return true; }
  bool on_object_begin(Error&) { return Open(Json::kObject); }
  bool on_object_end(size_t, Error& error) { return Close() && HasMemory(error); }
  bool on_array_begin(Error&) { return Open(Json::kArray); }
  bool on_array_end(size_t, Error& error) { return Close() && HasMemory(error); }
  bool on_key_part(Text part, size_t, Error&) { return Append(part, &next.key); }
  bool on_key(Text part, size_t, Error&) { return Append(part, &next.key); }
  bool on_string_part(Text part, size_t, Error&) { return Append(part, &next.text); }
  bool on_string(Text part, size_t, Error& error) {
    return Scalar(Json::kString, part) && HasMemory(error);
  }
  bool on_number_part(Text part, Error&) { return Append(part, &next.text); }
  bool on_int64(int64_t, Text part, Error& error) {
    return Scalar(Json::kNumber, part) && HasMemory(error);
  }
  bool on_uint64(uint64_t, Text part, Error& error) {
    return Scalar(Json::kNumber, part) && HasMemory(error);
  }
  bool on_double(double, Text part, Error& error) {
    return Scalar(Json::kNumber, part) && HasMemory(error);
  }
  bool on_bool(bool value, Error& error) {
    return Scalar(Json::kBoolean, value ? "true" : "false") && HasMemory(error);
  }
  bool on_null(Error& error) { return Scalar(Json::kNull, "") && HasMemory(error); }

  static bool HasMemory(Error& error) {
    if (OutOfMemory()) error = boost::json::error::exception;
    return !error;
  }

  // Text without escapes arrives as a view of the document, which tells the place.
  bool Append(Text part, std::string* to) {
    if (std::less<>()(document.data(), part.data()) &&
        std::less<>()(part.data(), document.data() + document.size())) {
      offset = part.data() - document.data();
      if (document[offset - 1] == '"') --offset;
      if (next.key.empty() && next.text.empty()) next.offset = offset;
    }
    to->append(part.data(), part.size());
    return true;
  }

  bool Scalar(Json::Kind kind, Text last_part) {
    Append(last_part, &next.text);
    next.kind = kind;
    open.back().items.push_back(std::exchange(next, {.offset = offset}));
    return true;
  }

  bool Open(Json::Kind kind) {
    next.kind = kind;
    open.push_back(std::exchange(next, {.offset = offset}));
    return true;
  }

  bool Close() {
    Json value = std::move(open.back());
    open.pop_back();
    if (value.kind == Json::kObject && !value.items.empty()) {
      if (value.key.empty()) value.offset = value.items[0].offset;
      std::sort(value.items.begin(), value.items.end(),
                [](const Json& a, const Json& b) { return a.key < b.key; });
      const auto twin =
          std::adjacent_find(value.items.begin(), value.items.end(),
                             [](const Json& a, const Json& b) { return a.key == b.key; });
      if (twin != value.items.end() && !repeated) {
        repeated = {.offset = std::max(twin[0].offset, twin[1].offset), .key = twin->key};
      }
    }
    open.back().items.push_back(std::move(value));
    return true;
  }

  std::string_view document;
  size_t offset = 0;
  Json next;
  std::vector<Json> open = std::vector<Json>(1);  // The first only receives the root.
  std::optional<Json> repeated;
};

std::string Explain(const boost::json::error_code& error, std::string_view text, size_t offset) {
  if (offset >= text.size()) return "the text ends before the value does";
  if (error != boost::json::error::syntax) return error.message();
  const std::string_view rest = text.substr(offset);
  const size_t previous = text.substr(0, offset).find_last_not_of(" \t\r\n");
  if ((rest[0] == ']' || rest[0] == '}') && previous < offset && text[previous] == ',') {
    return "a comma cannot follow the last item";
  }
  if (rest[0] == '/') return "comments are not allowed";
  return "unexpected " + Quote(rest.substr(0, rest.find_first_of(" ,\r\n", 1)));
}

}  // namespace

const Json* Json::Find(std::string_view name) const {
  if (kind != kObject) return nullptr;
  const auto found = std::partition_point(items.begin(), items.end(),
                                          [name](const Json& item) { return item.key < name; });
  return found != items.end() && found->key == name ? &*found : nullptr;
}

absl::StatusOr<Json> ParseJson(std::string_view name, std::string_view text) {
  boost::json::parse_options options;
  options.max_depth = kMaxJsonNesting;
  boost::json::basic_parser<TreeBuilder> parser(options, text);
  boost::json::error_code error;
  const size_t read = parser.write_some(/*more=*/false, text.data(), text.size(), error);
  RETURN_IF_ERROR(CheckMemory());
  if (error == boost::json::error::too_deep) {
    return ErrorInText(name, text, read,
                       absl::StrCat("JSON is nested more than ", kMaxJsonNesting, " deep"));
  }
  if (error) return ErrorInText(name, text, read, "invalid JSON: " + Explain(error, text, read));
  if (read < text.size()) return ErrorInText(name, text, read, "text after the end of the JSON");
  TreeBuilder& tree = parser.handler();
  if (tree.repeated) {
    return ErrorInText(name, text, tree.repeated->offset,
                       absl::StrCat("the key ", Quote(tree.repeated->key), " is repeated"));
  }
  return std::move(tree.open[0].items[0]);
}

}  // namespace etesian::read
