#include "rdf/read/turtle/plain_line.h"

#include <string_view>

#include "rdf/iri.h"
#include "rdf/language.h"
#include "rdf/text_search.h"

namespace etesian::read {
namespace {

class PlainLine {
 public:
  explicit PlainLine(std::string_view text) : rest_(text) {}

  bool Statement(bool allow_graph, QuadView* quad) {
    quad->graph = {};
    if (!Node(&quad->subject) || !Space() || !Iri(&quad->predicate) || !Space()) return false;
    if (!(rest_.starts_with('"') ? Literal(&quad->object) : Node(&quad->object)) || !Space())
      return false;
    if (allow_graph && !rest_.starts_with('.') && !(Node(&quad->graph) && Space())) return false;
    return Take('.') && (rest_.starts_with('\n') || rest_.starts_with('\r'));
  }

  const char* position() const { return rest_.data(); }

 private:
  bool Take(char c) {
    if (!rest_.starts_with(c)) return false;
    rest_.remove_prefix(1);
    return true;
  }
  bool Space() { return Take(' ') || Take('\t'); }

  template <typename Test>
  std::string_view TakeUntil(Test is_end) {
    const std::string_view taken(rest_.data(), FindSpecial(rest_, is_end));
    rest_.remove_prefix(taken.size());
    return taken;
  }

  bool Iri(TermView* term) {
    if (!Take('<')) return false;
    *term = TermView::Iri(TakeUntil(kIsSpecialInIri));
    return Take('>') && (term->text.starts_with("http:") || HasScheme(term->text));
  }

  bool Node(TermView* term) {
    if (!Take('_')) return Iri(term);
    if (!Take(':')) return false;
    *term = TermView::Blank(TakeUntil([](auto c) {
      return (c < '0') | ((c > '9') & (c < 'A')) | ((c > 'Z') & (c < 'a') & (c != '_')) | (c > 'z');
    }));
    return !term->text.empty();
  }

  bool Literal(TermView* term) {
    Take('"');
    const std::string_view text = TakeUntil(kIsSpecialInString);
    if (!Take('"')) return false;
    if (Take('@')) {
      *term = TermView::Tagged(text, TakeUntil([](auto c) { return c <= ' '; }));
      return !term->language.empty() && IsLanguage(term->language);
    }
    TermView datatype;
    if (Take('^') && !(Take('^') && Iri(&datatype))) return false;
    *term = TermView::Typed(text, datatype.text);
    return true;
  }

  std::string_view rest_;
};

}  // namespace

size_t ReadPlainLine(std::string_view text, bool allow_graph, QuadView* quad) {
  PlainLine line(text);
  return line.Statement(allow_graph, quad) ? line.position() - text.data() : 0;
}

}  // namespace etesian::read
