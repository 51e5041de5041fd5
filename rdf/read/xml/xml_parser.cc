#include "rdf/read/xml/xml_parser.h"

#include <expat.h>

#include <algorithm>
#include <cstring>
#include <new>
#include <utility>

#include "absl/strings/str_cat.h"
#include "rdf/read/bytes/text_chunk.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"

// Expat itself ends a parse once entities have made it 8 MiB and 100 times its input.
static_assert(XML_MAJOR_VERSION > 2 || XML_MINOR_VERSION >= 4, "Expat must bound its expansion");

namespace etesian::read {
namespace {

constexpr char kNameSeparator = '\1';      // No XML document holds it.
constexpr int kMaxEntities = 1000;         // Expat recurses along a chain of entities.
constexpr size_t kMaxDefaultBytes = 1024;  // Expat does not count defaults as expansion.
constexpr size_t kMaxFeedBytes = 64 << 20;

// Expat's memory comes from operator new, and so is counted. Each block begins with its size.
constexpr size_t kSizeField = alignof(std::max_align_t);

void* Allocate(size_t size) {
  if (!CheckMemory(size).ok()) return nullptr;
  auto* const start = static_cast<char*>(::operator new(kSizeField + size, std::nothrow));
  if (start == nullptr) return nullptr;
  std::memcpy(start, &size, sizeof size);
  return start + kSizeField;
}

void Free(void* block) {
  if (block != nullptr) ::operator delete(static_cast<char*>(block) - kSizeField);
}

void* Reallocate(void* block, size_t size) {
  void* const moved = Allocate(size);
  if (moved == nullptr || block == nullptr) return moved;
  size_t before = 0;
  std::memcpy(&before, static_cast<char*>(block) - kSizeField, sizeof before);
  std::memcpy(moved, block, std::min(before, size));
  Free(block);
  return moved;
}

constexpr XML_Memory_Handling_Suite kCountedMemory = {Allocate, Reallocate, Free};

XmlName SplitName(std::string_view text) {
  const size_t first = text.find(kNameSeparator);
  if (first == std::string_view::npos) return {.local = text};
  const size_t second = text.find(kNameSeparator, first + 1);
  return {text.substr(0, first), text.substr(first + 1, second - first - 1),
          second == std::string_view::npos ? "" : text.substr(second + 1)};
}

}  // namespace

bool ExpatAllowsInName(std::string_view character, bool at_start) {
  const std::string text = absl::StrCat(at_start ? "<" : "<a", ToAbsl(character), "/>");
  const std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> expat(XML_ParserCreate("UTF-8"),
                                                                      XML_ParserFree);
  return XML_Parse(expat.get(), text.data(), text.size(), XML_TRUE) == XML_STATUS_OK;
}

template <typename Handler>
void XmlParser::Dispatch(void* self, Handler handler) {
  auto& parser = *static_cast<XmlParser*>(self);
  if (!parser.status_.ok()) return;
  parser.status_ = OutOfMemory() ? CheckMemory() : handler(parser);
  if (!parser.status_.ok()) XML_StopParser(parser.expat_.get(), XML_FALSE);
}

XmlParser::XmlParser(std::string name)
    : name_(std::move(name)),
      expat_(XML_ParserCreate_MM("UTF-8", &kCountedMemory, &kNameSeparator), XML_ParserFree) {
  if (expat_ == nullptr) {
    status_ = absl::ResourceExhaustedError("no memory to read XML");
    return;
  }
  XML_SetUserData(expat_.get(), this);
  XML_SetReturnNSTriplet(expat_.get(), 1);
  HandleContent();
  GuardDoctype();
}

XmlParser::~XmlParser() = default;

void XmlParser::HandleContent() {
  XML_SetStartElementHandler(expat_.get(), [](void* self, const char* name, const char** pairs) {
    Dispatch(self, [&](XmlParser& parser) {
      parser.attributes_.clear();
      for (; *pairs != nullptr; pairs += 2) {
        parser.attributes_.push_back({SplitName(pairs[0]), pairs[1]});
      }
      return parser.OnStart(SplitName(name), parser.attributes_);
    });
  });
  XML_SetEndElementHandler(expat_.get(), [](void* self, const char* name) {
    Dispatch(self, [&](XmlParser& parser) { return parser.OnEnd(SplitName(name)); });
  });
  XML_SetCharacterDataHandler(expat_.get(), [](void* self, const char* text, int size) {
    Dispatch(self, [&](XmlParser& parser) { return parser.OnText(std::string_view(text, size)); });
  });
  XML_SetCommentHandler(expat_.get(), [](void* self, const char* text) {
    static_cast<XmlParser*>(self)->OnAside(absl::StrCat("<!--", text, "-->"));
  });
  XML_SetProcessingInstructionHandler(
      expat_.get(), [](void* self, const char* target, const char* data) {
        static_cast<XmlParser*>(self)->OnAside(
            absl::StrCat("<?", target, *data != '\0' ? " " : "", data, "?>"));
      });
}

void XmlParser::GuardDoctype() {
  XML_SetEntityDeclHandler(
      expat_.get(), [](void* self, const char* name, int, const char*, int, const char*,
                       const char* system_id, const char*, const char*) {
        Dispatch(self, [&](XmlParser& parser) {
          if (system_id != nullptr) {
            return parser.Error(absl::StrCat("the entity ", Quote(name), " is external (",
                                             Quote(system_id), "), and is not read"));
          }
          if (++parser.entities_ <= kMaxEntities) return absl::OkStatus();
          return parser.Error(absl::StrCat("more than ", kMaxEntities, " entities are declared"));
        });
      });
  XML_SetAttlistDeclHandler(
      expat_.get(), [](void* self, const char*, const char*, const char*, const char* value, int) {
        if (value == nullptr || std::string_view(value).size() <= kMaxDefaultBytes) return;
        Dispatch(self, [](XmlParser& parser) {
          return parser.Error(
              absl::StrCat("an attribute's default is longer than ", kMaxDefaultBytes, " bytes"));
        });
      });
  // With declarations unread, Expat would drop unknown entities from attributes without a word.
  XML_SetNotStandaloneHandler(expat_.get(), [](void* self) -> int {
    auto& parser = *static_cast<XmlParser*>(self);
    parser.status_.Update(parser.Error(
        "an external DTD or a parameter entity is not read; declare entities in the DOCTYPE"));
    return XML_STATUS_ERROR;
  });
}

absl::Status XmlParser::Feed(std::string_view text, bool last) {
  RETURN_IF_ERROR(status_);
  do {
    const std::string_view piece = text.substr(0, kMaxFeedBytes);
    text.remove_prefix(piece.size());
    if (XML_Parse(expat_.get(), piece.data(), piece.size(), last && text.empty()) !=
        XML_STATUS_OK) {
      status_.Update(
          Error(absl::StrCat("invalid XML: ", XML_ErrorString(XML_GetErrorCode(expat_.get())))));
    }
  } while (status_.ok() && !text.empty());
  return status_;
}

absl::Status XmlParser::Read(TextStream& stream) {
  do {
    ASSIGN_OR_RETURN(const TextChunk chunk, stream.Next());
    RETURN_IF_ERROR(chunk.CheckUtf8(name_));
    RETURN_IF_ERROR(Feed(chunk.text, stream.done()));
  } while (!stream.done());
  return absl::OkStatus();
}

absl::Status XmlParser::TooDeep() const {
  return Error(absl::StrCat("elements are nested more than ", kMaxNesting, " deep"));
}

absl::Status XmlParser::Error(std::string_view cause) const {
  return absl::InvalidArgumentError(absl::StrCat(name_, ":", XML_GetCurrentLineNumber(expat_.get()),
                                                 ":", XML_GetCurrentColumnNumber(expat_.get()) + 1,
                                                 ": ", ToAbsl(cause)));
}

}  // namespace etesian::read
