#include "transport/http/gzip.h"

#define ZLIB_CONST
#include <zlib.h>

#include <new>

#include "absl/cleanup/cleanup.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"

namespace etesian::http {
namespace {

// zlib takes the choice of wrapper as an offset to the window size.
constexpr int kGzipWrapper = MAX_WBITS + 16;
constexpr int kGzipOrZlibWrapper = MAX_WBITS + 32;
constexpr int kMemoryLevel = 8;

void SetInput(std::string_view bytes, z_stream* stream) {
  stream->next_in = reinterpret_cast<const Bytef*>(bytes.data());
  stream->avail_in = static_cast<uInt>(bytes.size());
}

// Calls `step`, which is deflate or inflate, once, and appends what it gives to `out`.
int Step(int (*step)(z_stream*, int), z_stream* stream, int flush, std::string* out) {
  constexpr size_t kStepBytes = 64 << 10;
  out->resize(out->size() + kStepBytes);
  stream->next_out = reinterpret_cast<Bytef*>(out->data() + out->size() - kStepBytes);
  stream->avail_out = kStepBytes;
  const int result = step(stream, flush);
  out->resize(out->size() - stream->avail_out);
  return result;
}

}  // namespace

GzipWriter::GzipWriter() : stream_(std::make_unique<z_stream>()) {
  if (deflateInit2(stream_.get(), Z_BEST_SPEED, Z_DEFLATED, kGzipWrapper, kMemoryLevel,
                   Z_DEFAULT_STRATEGY) != Z_OK) {
    throw std::bad_alloc();
  }
}

GzipWriter::~GzipWriter() { deflateEnd(stream_.get()); }

void GzipWriter::Write(std::string_view bytes, bool last, std::string* out) {
  SetInput(bytes, stream_.get());
  do {
    Step(deflate, stream_.get(), last ? Z_FINISH : Z_SYNC_FLUSH, out);
  } while (stream_->avail_out == 0);
}

absl::StatusOr<std::string> Decompress(std::string_view bytes, size_t max_bytes) {
  z_stream stream{};
  if (inflateInit2(&stream, kGzipOrZlibWrapper) != Z_OK) throw std::bad_alloc();
  const absl::Cleanup end = [&] { inflateEnd(&stream); };
  SetInput(bytes, &stream);
  std::string out;
  while (true) {
    const int result = Step(inflate, &stream, Z_NO_FLUSH, &out);
    RETURN_IF_ERROR(CheckMemory());
    if (out.size() > max_bytes) return absl::OutOfRangeError("the data is too large");
    if (result == Z_STREAM_END) {
      if (stream.avail_in == 0) return out;
      inflateReset(&stream);  // A gzip file may have several members.
    } else if (result != Z_OK) {
      return absl::InvalidArgumentError(stream.msg != nullptr ? stream.msg : "it is cut off");
    }
  }
}

}  // namespace etesian::http
