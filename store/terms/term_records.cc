#include "store/terms/term_records.h"

#include <algorithm>
#include <array>

namespace etesian {
namespace {

// Shorter literals are the ones that are filtered and sorted most, and are read where they lie. So
// are longer ones, of which one batch could decode to gigabytes.
constexpr size_t kShortestProse = 256;
constexpr size_t kLongestProse = 16 << 10;

}  // namespace

const char* TermRecords::Add(TermKind kind, std::string_view text, uint32_t type,
                             TextArena* arena) {
  uint64_t tag = type;
  size_t slack = 0;
  if (compresses_ && kind == TermKind::kIri) {
    tag = namespaces_.Choose(text, arena);
    if (tag != 0) text.remove_prefix(namespaces_[tag].size());
  } else if (compresses_ && kind == TermKind::kLiteral && text.size() >= kShortestProse &&
             text.size() <= kLongestProse && words_.Encode(text, &codes_)) {
    std::array<char, kMaxVarintBytes> size;
    codes_.insert(0, size.data(), PutVarint(text.size(), size.data()) - size.data());
    text = codes_;
    tag |= kInWords;
    slack = WordTable::kReadSlack;
  }
  std::array<char, 2 * kMaxVarintBytes> header;
  const size_t header_size = PutVarint(tag, PutVarint(text.size(), header.data())) - header.data();
  char* const record = arena->Allocate(header_size + text.size() + slack);
  std::fill_n(std::ranges::copy(text, std::copy_n(header.data(), header_size, record)).out, slack,
              '\0');
  return record;
}

std::string_view TermRecords::Decoded(std::string_view bytes, TextArena* scratch) const {
  const char* codes = bytes.data();
  const size_t size = TakeVarint(&codes);
  char* const text = scratch->Allocate(size + WordTable::kWriteSlack);
  words_.Decode(bytes.substr(codes - bytes.data()), text);
  return {text, size};
}

size_t TermRecords::ReadAll(std::span<const char* const> records, const Id* ids, TermView* out,
                            TextArena* scratch) const {
  for (const char* record : records) {
    if (record == nullptr) continue;
    __builtin_prefetch(record);
    __builtin_prefetch(record + 64);
  }
  size_t written = 0;
  for (size_t i = 0; i < records.size(); ++i) {
    if (records[i] == nullptr) continue;
    out[i] = Read(ids[i].term_kind(), records[i], scratch);
    ++written;
  }
  return written;
}

bool TermRecords::Holds(TermKind kind, const char* record, const TermView& term) const {
  if (kind != term.kind) return false;
  if (kind != TermKind::kIri) {
    TextArena scratch;
    return Read(kind, record, &scratch) == term;
  }
  const size_t length = TakeVarint(&record);
  const uint64_t tag = TakeVarint(&record);
  const std::string_view beginning = tag != 0 ? namespaces_[tag] : std::string_view();
  return term.text.starts_with(beginning) &&
         term.text.substr(beginning.size()) == std::string_view(record, length);
}

size_t TermRecords::TextSize(TermKind kind, const char* record) const {
  const size_t length = TakeVarint(&record);
  const uint64_t tag = TakeVarint(&record);
  if (kind == TermKind::kIri) return length + (tag != 0 ? namespaces_[tag].size() : 0);
  return tag < kInWords ? length : TakeVarint(&record);
}

uint32_t TermRecords::TypeOf(TermKind kind, const char* record) {
  TakeVarint(&record);
  return kind == TermKind::kIri ? 0 : static_cast<uint32_t>(TakeVarint(&record));
}

void TermRecords::AppendPlain(TermKind kind, const char* record, TextArena* scratch,
                              std::string* out) const {
  const std::string_view text = Read(kind, record, scratch).text;
  AppendVarint(text.size(), out);
  AppendVarint(TypeOf(kind, record), out);
  out->append(text);
}

void TermRecords::Rewind(const Mark& mark) {
  namespaces_.Truncate(mark.namespaces);
  words_.Truncate(mark.words);
}

uint32_t TermRecords::InternType(const TermView& term, TextArena* arena) {
  if (term.datatype.empty() && term.language.empty()) return 0;
  const auto found = type_numbers_.find(std::pair(term.datatype, term.language));
  if (found != type_numbers_.end()) return found->second;
  const LiteralType type{arena->Copy(term.datatype), arena->Copy(term.language)};
  const uint32_t number = types_.Append(type) + 1;
  type_numbers_.emplace(std::pair(type.datatype, type.language), number);
  return number;
}

void TermRecords::SetType(uint32_t number, const LiteralType& type, TextArena* arena) {
  ResizeTypes(std::max<size_t>(types(), number));
  const LiteralType& known = this->type(number);
  if (known.datatype == type.datatype && known.language == type.language) return;
  types_.Set(number - 1, {arena->Copy(type.datatype), arena->Copy(type.language)});
  type_numbers_.emplace(std::pair(known.datatype, known.language), number);
}

void TermRecords::ResizeTypes(size_t count) {
  while (types() < count) types_.Append({});
  if (count == types()) return;
  for (size_t i = count; i < types(); ++i)
    type_numbers_.erase(std::pair(types_[i].datatype, types_[i].language));
  types_.Truncate(count);
}

}  // namespace etesian
