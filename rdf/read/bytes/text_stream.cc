#include "rdf/read/bytes/text_stream.h"

#include <unicode/ucnv.h>
#include <unicode/ucnv_cb.h>

#include <algorithm>
#include <array>
#include <limits>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"

namespace etesian::read {
namespace {

using std::string_view_literals::operator""sv;

constexpr size_t kBlockBytes = 16 << 10;

// Converts to UTF-8. Bytes that the encoding does not allow come out as 0xFF, so that the one check
// of UTF-8 finds them later, where their line is known and a lenient reader can skip it.
class Transcoder final : public ByteSource {
 public:
  static absl::StatusOr<std::unique_ptr<ByteSource>> Open(std::unique_ptr<ByteSource> source,
                                                          const std::string& encoding) {
    auto result = std::make_unique<Transcoder>();
    UErrorCode error = U_ZERO_ERROR;
    result->source_ = std::move(source);
    result->from_.adoptInstead(ucnv_open(encoding.c_str(), &error));
    result->to_.adoptInstead(ucnv_open("UTF-8", &error));
    if (U_FAILURE(error)) {
      return absl::InvalidArgumentError(absl::StrCat(
          "unknown encoding ", Quote(encoding), "; use a name such as windows-1252 or UTF-16LE"));
    }
    ucnv_setToUCallBack(result->from_.getAlias(), MarkInUtf16, nullptr, nullptr, nullptr, &error);
    ucnv_setFromUCallBack(result->to_.getAlias(), MarkInUtf8, nullptr, nullptr, nullptr, &error);
    return result;
  }

 private:
  // A lone surrogate carries the fault through ICU's UTF-16 pivot.
  static void MarkInUtf16(const void*, UConverterToUnicodeArgs* arguments, const char*, int32_t,
                          UConverterCallbackReason reason, UErrorCode* error) {
    if (reason > UCNV_IRREGULAR) return;
    constexpr UChar kLoneSurrogate = 0xDC00;
    *error = U_ZERO_ERROR;
    ucnv_cbToUWriteUChars(arguments, &kLoneSurrogate, 1, 0, error);
  }

  static void MarkInUtf8(const void*, UConverterFromUnicodeArgs* arguments, const UChar*, int32_t,
                         UChar32, UConverterCallbackReason reason, UErrorCode* error) {
    if (reason > UCNV_IRREGULAR) return;
    *error = U_ZERO_ERROR;
    ucnv_cbFromUWriteBytes(arguments, "\xFF", 1, 0, error);
  }

  absl::StatusOr<size_t> Produce(char* out, size_t size) override {
    char* next = out;
    while (next == out && !finished_) {
      if (input_ == input_end_ && !flushing_) {
        ASSIGN_OR_RETURN(const size_t count, source_->Read(block_.data(), block_.size()));
        input_ = block_.data();
        input_end_ = input_ + count;
        flushing_ = count == 0;
      }
      UErrorCode error = U_ZERO_ERROR;
      ucnv_convertEx(to_.getAlias(), from_.getAlias(), &next, out + std::min<size_t>(size, 1 << 30),
                     &input_, input_end_, pivot_.data(), &pivot_read_, &pivot_write_,
                     pivot_.data() + pivot_.size(), /*reset=*/0, flushing_, &error);
      if (U_FAILURE(error) && error != U_BUFFER_OVERFLOW_ERROR) {
        return absl::InvalidArgumentError(absl::StrCat("cannot decode: ", u_errorName(error)));
      }
      finished_ = flushing_ && U_SUCCESS(error);
    }
    return next - out;
  }

  std::unique_ptr<ByteSource> source_;
  icu::LocalUConverterPointer from_, to_;
  std::array<char, kBlockBytes> block_;
  const char* input_ = nullptr;
  const char* input_end_ = nullptr;
  std::array<UChar, 1024> pivot_;
  UChar* pivot_read_ = pivot_.data();
  UChar* pivot_write_ = pivot_.data();
  bool flushing_ = false;
  bool finished_ = false;
};

std::string_view DeclaredXmlEncoding(std::string_view head) {
  if (!head.starts_with("<?xml")) return {};
  head = head.substr(0, head.find("?>"));
  const size_t open = head.find_first_of("\"'", head.find("encoding"));
  if (open == std::string_view::npos) return {};
  const std::string_view name = head.substr(open + 1, head.find(head[open], open + 1) - open - 1);
  // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
  return name == "UTF-16" || name == "utf-16" ? "" : name;
}

std::string_view ChooseEncoding(std::string_view head, std::string_view requested) {
  UErrorCode error = U_ZERO_ERROR;
  const char* marked = ucnv_detectUnicodeSignature(head.data(), head.size(), nullptr, &error);
  if (marked != nullptr && std::string_view(marked).starts_with("UTF-") && marked != "UTF-7"sv) {
    return marked;
  }
  // These names leave the byte order open.
  const std::string name(requested);
  if (!name.empty() && ucnv_compareNames(name.c_str(), "UTF-16") != 0 &&
      ucnv_compareNames(name.c_str(), "UTF-32") != 0) {
    return requested;
  }
  std::string zeros;
  for (const char byte : head.substr(0, 4)) zeros += byte == 0 ? '0' : 'x';
  if (zeros == "x000") return "UTF-32LE";
  if (zeros == "000x") return "UTF-32BE";
  if (zeros.starts_with("x0")) return "UTF-16LE";
  if (zeros.starts_with("0x")) return "UTF-16BE";
  return requested.empty() ? DeclaredXmlEncoding(head) : requested;
}

}  // namespace

size_t TextStream::ChunkBytes() {
  constexpr size_t kShareOfMemory = 64;
  return std::max(kBlockBytes, BufferBytes(kChunkBytes, kShareOfMemory));
}

absl::StatusOr<TextStream> TextStream::Open(std::string name, std::unique_ptr<ByteSource> source,
                                            std::string_view encoding) {
  TextStream stream;
  stream.name_ = std::move(name);
  const absl::StatusOr<std::string_view> head = source->Peek(256);
  if (!head.ok()) return Named(stream.name_, head.status());
  const std::string chosen(ChooseEncoding(*head, encoding));
  if (chosen.empty() || ucnv_compareNames(chosen.c_str(), "UTF-8") == 0) {
    stream.source_ = std::move(source);
  } else {
    auto converted = Transcoder::Open(std::move(source), chosen);
    if (!converted.ok()) return Named(stream.name_, converted.status());
    stream.source_ = *std::move(converted);
    stream.encoding_ = chosen;
  }
  constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
  RETURN_IF_ERROR(stream.ReadAhead(16).status());
  while (stream.buffer_.starts_with(kByteOrderMark)) stream.buffer_.erase(0, kByteOrderMark.size());
  return stream;
}

absl::StatusOr<std::string_view> TextStream::ReadAhead(size_t size) {
  size_t filled = buffer_.size();
  while (filled < size && source_ != nullptr) {
    // The first buffer grows by steps, because most documents are far smaller than a chunk.
    if (filled == buffer_.size()) {
      const size_t larger = std::min(size, 2 * filled + kBlockBytes);
      RETURN_IF_ERROR(CheckMemory(larger > buffer_.capacity() ? larger : 0));
      buffer_.resize(larger);
    }
    const absl::StatusOr<size_t> count = source_->Read(&buffer_[filled], buffer_.size() - filled);
    if (!count.ok()) return Named(name_, count.status());
    if (*count == 0) source_.reset();
    filled += *count;
  }
  buffer_.resize(filled);
  return std::string_view(buffer_);
}

absl::StatusOr<TextChunk> TextStream::Next(size_t size) {
  size_t cut = 0;
  for (; cut == 0 && !done(); size = 2 * buffer_.size()) {
    if (line_ > 1 && source_ != nullptr) buffer_.reserve(std::min(size, ChunkBytes()));
    ASSIGN_OR_RETURN(std::string_view text, ReadAhead(size));
    if (text.ends_with('\r')) text.remove_suffix(1);  // Its LF may be still to come.
    cut = source_ == nullptr ? buffer_.size() : text.find_last_of("\r\n") + 1;
  }
  TextChunk chunk{std::move(buffer_), line_, encoding_};
  buffer_ = chunk.text.substr(cut);
  chunk.text.resize(cut);
  line_ += CountLineEnds(chunk.text);
  return chunk;
}

absl::StatusOr<std::string> TextStream::ReadAll() {
  ASSIGN_OR_RETURN(TextChunk chunk, Next(std::numeric_limits<size_t>::max()));
  RETURN_IF_ERROR(chunk.CheckUtf8(name_));
  return std::move(chunk.text);
}

}  // namespace etesian::read
