#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "rdf/id.h"
#include "rdf/term.h"
#include "rdf/text_arena.h"
#include "runtime/stable_array.h"
#include "store/bytes.h"
#include "store/terms/namespace_table.h"
#include "store/terms/word_table.h"

namespace etesian {

// How terms lie in memory, and the tables that their records refer to.
//
// A record is a length and a tag, both varints, and so many bytes. In a plain one, which is also
// how files have it, these are the text and the tag is the number of the literal type, or 0. Two
// kinds are compressed. An IRI's tag may be the number of a namespace, which its bytes then lack. A
// literal whose tag has kInWords holds the length of its text, and the codes of its words.
//
// One thread may write while others read the records that they have learnt.
class TermRecords {
 public:
  // A literal's datatype or language tag. Few are distinct, so records refer to them by number.
  struct LiteralType {
    std::string_view datatype;
    std::string_view language;
  };

  // How far its tables of text reach.
  struct Mark {
    size_t namespaces = 0;
    size_t words = 0;
  };

  explicit TermRecords(bool compresses) : compresses_(compresses) {}

  // These put the record, and whatever it adds to a table, in `arena`.
  const char* Add(const TermView& term, TextArena* arena) {
    return Add(term.kind, term.text, InternType(term, arena), arena);
  }
  const char* Add(TermKind kind, std::string_view text, uint32_t type, TextArena* arena);

  // The text of a compressed record goes to `scratch`.
  [[gnu::always_inline]] TermView Read(TermKind kind, const char* record,
                                       TextArena* scratch) const {
    const size_t length = TakeVarint(&record);
    const uint64_t tag = TakeVarint(&record);
    if (tag == 0) return {kind, {record, length}};
    if (kind == TermKind::kIri) {
      const std::string_view beginning = namespaces_[tag];
      char* const text = scratch->Allocate(beginning.size() + length);
      std::memcpy(text, beginning.data(), beginning.size());
      std::memcpy(text + beginning.size(), record, length);
      return {kind, {text, beginning.size() + length}};
    }
    const auto number = static_cast<uint32_t>(tag);
    const LiteralType type = number == 0 ? LiteralType{} : types_[number - 1];
    const std::string_view bytes(record, length);
    return {kind, tag < kInWords ? bytes : Decoded(bytes, scratch), type.datatype, type.language};
  }

  // As Read for each record that is not null, with the kind of the id beside it. The cache misses
  // overlap. Returns how many it wrote.
  size_t ReadAll(std::span<const char* const> records, const Id* ids, TermView* out,
                 TextArena* scratch) const;

  bool Holds(TermKind kind, const char* record, const TermView& term) const;
  size_t TextSize(TermKind kind, const char* record) const;
  static uint32_t TypeOf(TermKind kind, const char* record);

  void AppendPlain(TermKind kind, const char* record, TextArena* scratch, std::string* out) const;

  Mark mark() const { return {namespaces_.size(), words_.size()}; }
  void Rewind(const Mark& mark);

  // Types are numbered from 1. One that is empty is a hole.
  size_t types() const { return types_.size(); }
  const LiteralType& type(uint32_t number) const { return types_[number - 1]; }
  void SetType(uint32_t number, const LiteralType& type, TextArena* arena);
  void ResizeTypes(size_t count);

  // Apart from what is in arenas.
  size_t bytes() const { return namespaces_.bytes() + words_.bytes(); }

 private:
  static constexpr uint64_t kInWords = uint64_t{1} << 32;

  uint32_t InternType(const TermView& term, TextArena* arena);
  std::string_view Decoded(std::string_view bytes, TextArena* scratch) const;

  const bool compresses_;
  StableArray<LiteralType> types_;
  absl::flat_hash_map<std::pair<std::string_view, std::string_view>, uint32_t> type_numbers_;
  NamespaceTable namespaces_;
  WordTable words_;
  std::string codes_;
};

}  // namespace etesian
