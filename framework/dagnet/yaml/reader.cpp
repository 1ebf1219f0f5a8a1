#include <algorithm>
#include <map>
#include <memory>
#include <optional>
#include <sstream>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include <fmt/format.h>
#include <yaml-cpp/depthguard.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/exceptions.h>
#include <yaml-cpp/parser.h>

#include <dagnet/base/limits.hpp>
#include <dagnet/base/parallel.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/yaml/masks.hpp>
#include <dagnet/yaml/quotes.hpp>
#include <dagnet/yaml/yaml.hpp>

namespace dagnet {
namespace {

constexpr const char* quoting_hint =
    "quote a value that begins with * or &, has ': ' in it, or has a comma or bracket inside [...] "
    "or {...}";

/// A finished value, and what it would cost to copy it.
struct Built {
  Tree tree;
  std::size_t size = 1;
  std::size_t depth = 0;
};

class Builder : public YAML::EventHandler {
 public:
  Builder(std::shared_ptr<const Source> source, std::size_t from, std::vector<Diagnostic>& mistakes)
      : source_(std::move(source)),
        from_(from),
        text_(std::string_view(source_->text).substr(from)),
        mistakes_(mistakes) {}

  Tree root;

  [[noreturn]] void fail(const YAML::Mark& mark, const std::string& message,
                         const std::string& hint) const {
    throw LocatedError(at(mark), message, hint);
  }

  /// Throws the parser's error in our words, at the place that is most likely its cause.
  [[noreturn]] void explain(const YAML::Exception& error) const {
    const std::size_t offset = offset_of(error.mark);
    refuse_foreign_lines(offset);
    refuse_if(blame_quote(text_, offset));
    if (error.msg.starts_with(YAML::ErrorMsg::INVALID_ESCAPE) ||
        error.msg == YAML::ErrorMsg::INVALID_HEX) {
      throw LocatedError({source_, from_ + text_.rfind('\\', offset - 1)},
                         "in double quotes a backslash begins an escape, and this is none",
                         "write it twice, or put the value in single quotes");
    }
    const std::string_view before = text_.substr(0, offset + 1);
    const bool tab = before.substr(before.rfind('\n') + 1).find('\t') != std::string_view::npos;
    const std::string hint =
        tab ? "indent with spaces, not tabs"
            : fmt::format("check the indentation and the brackets, and {}", quoting_hint);
    if (error.msg == YAML::ErrorMsg::END_OF_SEQ_FLOW ||
        error.msg == YAML::ErrorMsg::END_OF_MAP_FLOW) {
      throw LocatedError(open_.empty() ? Location{source_, from_} : open_.back().built.tree.where,
                         fmt::format("this bracket is not closed where YAML expects it, on line {}",
                                     line_of(at(error.mark))),
                         hint);
    }
    fail(error.mark, "this is not valid YAML: " + one_line(unmasked(error.msg, false).value_or("")),
         hint);
  }

  void OnDocumentStart(const YAML::Mark& /*mark*/) override {}
  void OnDocumentEnd() override {}
  void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    finish({{.where = at(mark)}}, anchor);
  }

  void OnScalar(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                const std::string& value) override {
    check_tag(mark, tag);
    const std::size_t begin = past_properties(text_, offset_of(mark));
    const std::string_view opening = text_.substr(begin, 1);
    if (opening == "\"" || opening == "'") {
      refuse_if(check_quote(text_, begin));
    }
    std::optional<std::string> text = unmasked(value, opening == "\"");
    if (!text) {
      fail(mark, R"(this text has an escape from \ud800 to \udfff without the other of its pair)",
           "give both, or write the character itself");
    }
    finish({{.kind = Tree::Kind::text,
             .text = std::move(*text),
             .where = at(mark),
             .is_string = tag == "!" || tag == "tag:yaml.org,2002:str"},
            1 + value.size() / 64},
           anchor);
  }

  void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    const auto found = anchors_.find(anchor);
    if (found == anchors_.end()) {
      fail(mark, "this alias stands inside the value that it names",
           "a value cannot contain itself");
    }
    spend(mark, found->second.size);
    check_depth(mark, found->second.depth);
    finish(found->second, YAML::NullAnchor);
  }

  void OnSequenceStart(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                       YAML::EmitterStyle::value /*style*/) override {
    begin(Tree::Kind::list, mark, tag, anchor);
  }
  void OnMapStart(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                  YAML::EmitterStyle::value /*style*/) override {
    begin(Tree::Kind::map, mark, tag, anchor);
  }
  void OnSequenceEnd() override { end(); }
  void OnMapEnd() override { end(); }

 private:
  struct Open {
    Built built;
    YAML::anchor_t anchor;
    YAML::Mark mark;
    std::optional<Tree> key = {};
    std::unordered_map<std::string, std::size_t> keys = {};  ///< With the offset of each.
    std::vector<Tree> merged = {};
  };

  std::size_t offset_of(const YAML::Mark& mark) const {
    return std::min(static_cast<std::size_t>(std::max(mark.pos, 0)), text_.size());
  }
  Location at(const YAML::Mark& mark) const { return {source_, from_ + offset_of(mark)}; }

  /// What comes along when text is copied from a web page or a program, up to the line of `offset`.
  void refuse_foreign_lines(std::size_t offset) const {
    for (std::size_t at = 0; at <= offset && at < text_.size();
         at = std::min(text_.find('\n', at), text_.size()) + 1) {
      at = std::min(text_.find_first_not_of(" \t", at), text_.size());
      const std::string_view line = text_.substr(at);
      if (line.starts_with("```")) {
        throw LocatedError({source_, from_ + at}, "this is a code fence of Markdown, and no YAML",
                           "remove the lines that begin with ```");
      }
      if (line.starts_with("//") || line.starts_with("/*")) {
        throw LocatedError({source_, from_ + at}, "YAML and JSON have no such comments",
                           "begin a comment with #");
      }
    }
  }

  void refuse_if(const std::optional<QuoteMistake>& mistake) const {
    if (mistake) {
      throw LocatedError({source_, from_ + mistake->offset}, mistake->message, mistake->hint);
    }
  }

  void check_tag(const YAML::Mark& mark, const std::string& tag) {
    if (tag.size() > 1 && !tag.starts_with("tag:yaml.org,2002:")) {
      mistakes_.push_back(
          {at(mark),
           fmt::format("the tag {} has no meaning here", quote(unmasked(tag, false).value_or(tag))),
           "remove it, or quote the value"});
    }
  }

  void check_depth(const YAML::Mark& mark, std::size_t more) const {
    if (open_.size() + more > limits::yaml_depth) {
      fail(mark, fmt::format("lists and maps pass the nesting limit of {}", limits::yaml_depth),
           "no spec needs so many; check the brackets");
    }
  }

  void spend(const YAML::Mark& mark, std::size_t values) {
    copied_ += values;
    if (copied_ > limits::alias_values) {
      fail(mark,
           fmt::format("anchors and aliases pass the expansion limit of {}",
                       count_of(limits::alias_values, "value")),
           "use fewer, or smaller ones");
    }
  }

  void begin(Tree::Kind kind, const YAML::Mark& mark, const std::string& tag,
             YAML::anchor_t anchor) {
    throw_if_interrupted();
    check_tag(mark, tag);
    check_depth(mark, 1);
    open_.push_back({{{.kind = kind, .where = at(mark)}, 1, 1}, anchor, mark});
  }

  void end() {
    Open closed = std::move(open_.back());
    open_.pop_back();
    // A map's own keys win over merged ones, and earlier merges over later.
    for (Tree& map : closed.merged) {
      for (Tree& entry : map.children) {
        if (closed.keys.emplace(entry.key, 0).second) {
          closed.built.tree.children.push_back(std::move(entry));
        }
      }
    }
    if (closed.anchor != YAML::NullAnchor) {
      spend(closed.mark, closed.built.size);
    }
    closed.built.tree.children.shrink_to_fit();
    finish(std::move(closed.built), closed.anchor);
  }

  void finish(Built built, YAML::anchor_t anchor) {
    if (anchor != YAML::NullAnchor) {
      anchors_[anchor] = built;
    }
    if (open_.empty()) {
      root = std::move(built.tree);
      return;
    }
    Open& parent = open_.back();
    parent.built.size += built.size;
    parent.built.depth = std::max(parent.built.depth, built.depth + 1);
    if (parent.built.tree.is_list()) {
      parent.built.tree.children.push_back(std::move(built.tree));
    } else if (!parent.key) {
      parent.key = std::move(built.tree);
    } else {
      add_entry(parent, *std::exchange(parent.key, std::nullopt), std::move(built.tree));
    }
  }

  void add_entry(Open& map, const Tree& key, Tree value) {
    if (!key.is_text()) {
      mistakes_.push_back({key.where, "this is no key", quoting_hint});
    } else if (key.text == "<<") {
      for (Tree& part :
           value.is_list() ? std::move(value.children) : std::vector{std::move(value)}) {
        if (!part.is_map()) {
          mistakes_.push_back({key.where, "'<<' merges maps, and this is none",
                               "give it an alias of a map, like '<<: *defaults'"});
        } else {
          map.merged.push_back(std::move(part));
        }
      }
    } else if (const auto [first, added] = map.keys.emplace(key.text, key.where.offset); added) {
      map.built.tree.add(key.text, std::move(value)).key_where = key.where;
    } else if (mistakes_.size() < 1000) {
      mistakes_.push_back(
          {key.where,
           fmt::format("the key {} is repeated: it is on line {} and on line {}", quote(key.text),
                       line_of({source_, first->second}), line_of(key.where)),
           "remove one, or rename it"});
    }
  }

  std::shared_ptr<const Source> source_;
  std::size_t from_;
  std::string_view text_;  ///< The source from there on, in which the parser counts its places.
  std::vector<Diagnostic>& mistakes_;
  std::vector<Open> open_;
  std::map<YAML::anchor_t, Built> anchors_;
  std::size_t copied_ = 0;
};

/// Lets through only the empty document that a closing `---` begins.
class SecondDocument : public Builder {
 public:
  using Builder::Builder;

  void OnDocumentStart(const YAML::Mark& mark) override { start_ = mark; }
  void OnDocumentEnd() override {
    if (root.kind != Tree::Kind::empty || ++count_ > 8) {
      fail(start_, "there is more text after the end of the document",
           "a file holds one document; remove this, or check the brackets and the indentation "
           "above");
    }
  }

 private:
  YAML::Mark start_;
  int count_ = 0;
};

/// yaml-cpp scans a whole flow collection before it reports any of it, at great cost if it is deep.
void check_brackets(const std::shared_ptr<const Source>& source) {
  std::size_t run = 0;
  for (std::size_t i = 0; i < source->text.size(); ++i) {
    const char c = source->text[i];
    run = c == '[' || c == '{' ? run + 1 : (c == ']' || c == '}' ? 0 : run);
    if (run > 16 * limits::yaml_depth) {
      throw LocatedError(
          {source, i},
          fmt::format("lists and maps pass the nesting limit of {}", limits::yaml_depth),
          "no spec needs so many; check the brackets");
    }
  }
}

}  // namespace

Tree parse_yaml(Source source, std::vector<Diagnostic>& mistakes, std::size_t from) {
  const auto shared = std::make_shared<const Source>(std::move(source));
  check_brackets(shared);
  std::istringstream stream(masked(std::string_view(shared->text).substr(from)));
  Builder builder(shared, from, mistakes);
  try {
    YAML::Parser parser(stream);
    parser.HandleNextDocument(builder);
    SecondDocument rest(shared, from, mistakes);
    while (parser.HandleNextDocument(rest)) {
    }
  } catch (const YAML::Exception& error) {
    builder.explain(error);
  }
  builder.root.where.source = shared;
  return std::move(builder.root);
}

}  // namespace dagnet
