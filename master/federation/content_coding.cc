#include "master/federation/content_coding.h"

#define ZLIB_CONST
#include <brotli/decode.h>
#include <zlib.h>

#include <functional>
#include <memory>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "rdf/read/bytes/compression.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"
#include "transport/http/gzip.h"

namespace etesian {
namespace {

// Collects what `produce` gives, until that is nothing.
absl::StatusOr<std::string> CollectDecoded(
    size_t max_bytes, const std::function<absl::StatusOr<size_t>(char*, size_t)>& produce) {
  std::string out;
  std::string block(64 << 10, '\0');
  while (out.size() <= max_bytes) {
    ASSIGN_OR_RETURN(const size_t count, produce(block.data(), block.size()));
    if (count == 0) return out;
    out.append(block, 0, count);
    RETURN_IF_ERROR(CheckMemory());
  }
  return absl::OutOfRangeError("the data is too large");
}

bool HasZlibHeader(std::string_view bytes) {
  const auto byte = [&](size_t at) { return static_cast<uint8_t>(bytes[at]); };
  return bytes.size() >= 2 && (byte(0) & 0x0F) == Z_DEFLATED && (byte(0) << 8 | byte(1)) % 31 == 0;
}

// Some servers leave out the zlib wrapper that "deflate" calls for.
absl::StatusOr<std::string> InflateBare(std::string_view bytes, size_t max_bytes) {
  z_stream stream{.next_in = reinterpret_cast<const Bytef*>(bytes.data()),
                  .avail_in = static_cast<uInt>(bytes.size())};
  inflateInit2(&stream, -MAX_WBITS);  // If this fails, so does inflate.
  const absl::Cleanup end = [&] { inflateEnd(&stream); };
  return CollectDecoded(max_bytes, [&](char* out, size_t size) -> absl::StatusOr<size_t> {
    stream.next_out = reinterpret_cast<Bytef*>(out);
    stream.avail_out = size;
    const int result = inflate(&stream, Z_NO_FLUSH);
    if (result == Z_STREAM_END ? stream.avail_in == 0 : result == Z_OK && stream.avail_out == 0)
      return size - stream.avail_out;
    return absl::InvalidArgumentError("it is cut off or damaged");
  });
}

absl::StatusOr<std::string> UndoZstd(std::string bytes, size_t max_bytes) {
  // Decompress would pass on what it does not recognise. A frame may also be a skippable one.
  if (!bytes.starts_with("\x28\xB5\x2F\xFD") &&
      (bytes.size() < 4 || (bytes[0] & 0xF0) != 0x50 || bytes.compare(1, 3, "*M\x18") != 0)) {
    return absl::InvalidArgumentError("it does not begin as zstd does");
  }
  ASSIGN_OR_RETURN(const auto source,
                   read::Decompress(read::ByteSource::FromString(std::move(bytes))));
  return CollectDecoded(max_bytes, [&](char* out, size_t size) { return source->Read(out, size); });
}

absl::StatusOr<std::string> UndoBrotli(std::string_view bytes, size_t max_bytes) {
  const std::unique_ptr<BrotliDecoderState, void (*)(BrotliDecoderState*)> state(
      BrotliDecoderCreateInstance(nullptr, nullptr, nullptr), BrotliDecoderDestroyInstance);
  const auto* in = reinterpret_cast<const uint8_t*>(bytes.data());
  size_t left = bytes.size();
  return CollectDecoded(max_bytes, [&](char* out, size_t size) -> absl::StatusOr<size_t> {
    auto* next = reinterpret_cast<uint8_t*>(out);
    size_t room = size;
    const BrotliDecoderResult result =
        BrotliDecoderDecompressStream(state.get(), &left, &in, &room, &next, nullptr);
    if (result == BROTLI_DECODER_RESULT_SUCCESS ? left == 0
                                                : result == BROTLI_DECODER_RESULT_NEEDS_MORE_OUTPUT)
      return size - room;
    return absl::InvalidArgumentError("it is cut off or damaged");
  });
}

}  // namespace

absl::StatusOr<std::string> UndoCoding(std::string_view coding, std::string bytes,
                                       size_t max_bytes) {
  if (coding == "identity" || coding == "none") return bytes;
  if (coding == "deflate" && !HasZlibHeader(bytes) && !bytes.starts_with("\x1F\x8B"))
    return InflateBare(bytes, max_bytes);
  if (coding == "gzip" || coding == "x-gzip" || coding == "deflate")
    return http::Decompress(bytes, max_bytes);
  if (coding == "br") return UndoBrotli(bytes, max_bytes);
  if (coding == "zstd") return UndoZstd(std::move(bytes), max_bytes);
  return absl::InvalidArgumentError("it is not supported, and was not asked for");
}

}  // namespace etesian
