#include "index/packed_ids.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "index/kernels.h"

namespace etesian {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr int kKindBits = 64 - Id::kPayloadBits;
constexpr size_t kWord = sizeof(uint64_t);
constexpr size_t kHeaderBytes = 1 + kWord;
constexpr unsigned kRotatedFlag = 0x80;

struct Layout {
  uint64_t base = 0;
  size_t width = 0;
  int rotation = 0;
};

size_t BytesFor(uint64_t distance) { return (std::bit_width(distance) + 7) / 8; }

Layout ChooseLayout(std::span<const Id> ids) {
  const auto [least, greatest] = IdBounds(ids);
  if (least.kind() == greatest.kind()) {
    return {.base = least.bits(), .width = BytesFor(greatest.bits() - least.bits())};
  }
  uint64_t all_bits = 0;
  for (const Id id : ids) all_bits |= id.bits();
  return {.width = BytesFor(std::rotl(all_bits, kKindBits)), .rotation = kKindBits};
}

}  // namespace

void PackIds(std::span<const Id> ids, std::string* out) {
  if (ids.empty()) return;
  const Layout layout = ChooseLayout(ids);
  const size_t start = out->size();
  const size_t end = start + kHeaderBytes + ids.size() * layout.width;
  out->resize(end + kWord);  // Each id is stored as a whole word, which the next one overlaps.
  char* at = out->data() + start;
  *at = static_cast<char>(layout.width | (layout.rotation != 0 ? kRotatedFlag : 0));
  std::memcpy(at + 1, &layout.base, kWord);
  at += kHeaderBytes;
  for (const Id id : ids) {
    const uint64_t distance = std::rotl(id.bits(), layout.rotation) - layout.base;
    std::memcpy(at, &distance, kWord);
    at += layout.width;
  }
  out->resize(end);
}

size_t PackedSize(std::span<const Id> ids) {
  return ids.empty() ? 0 : kHeaderBytes + ids.size() * ChooseLayout(ids).width;
}

bool UnpackIds(std::string_view* in, std::span<Id> out) {
  if (out.empty()) return true;
  if (in->size() < kHeaderBytes) return false;
  const auto header = static_cast<uint8_t>(in->front());
  const size_t width = header & ~kRotatedFlag;
  const int rotation = (header & kRotatedFlag) != 0 ? kKindBits : 0;
  if (width > kWord || in->size() < kHeaderBytes + out.size() * width) return false;
  uint64_t base = 0;
  std::memcpy(&base, in->data() + 1, kWord);
  // Each load is the word that ends with the id, so that none reaches past the input.
  const char* at = in->data() + kHeaderBytes - kWord;
  for (Id& id : out) {
    at += width;
    uint64_t word = 0;
    std::memcpy(&word, at, kWord);
    const uint64_t distance = width == 0 ? 0 : word >> (64 - 8 * width);
    id = Id::FromBits(std::rotr(base + distance, rotation));
  }
  in->remove_prefix(kHeaderBytes + out.size() * width);
  return true;
}

}  // namespace etesian
