#pragma once

#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "rdf/read/xml/xml_parser.h"

namespace etesian::read {

// Builds the lexical form of an rdf:XMLLiteral: exclusive canonical XML, with comments.
class XmlLiteral {
 public:
  void Start(const XmlName& name, std::span<const XmlAttribute> attributes);
  void End(const XmlName& name);
  void AddText(std::string_view text);
  void AddMarkup(std::string_view markup) { text_ += markup; }

  size_t depth() const { return declared_.size(); }
  const std::string& text() const { return text_; }

 private:
  void AddName(const XmlName& name);
  void AddAttribute(const XmlName& name, std::string_view value);

  std::string text_;
  // The namespaces that each open element declares, by prefix.
  std::vector<std::map<std::string, std::string>> declared_;
};

}  // namespace etesian::read
