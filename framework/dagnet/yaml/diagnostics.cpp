#include <algorithm>

#include <dagnet/base/lists.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/yaml/diagnostics.hpp>

namespace dagnet {
namespace {

constexpr std::size_t most_shown = 100;

/// Where byte `offset` of a value's text stands in the source. Quotes, escapes and folded lines put
/// more bytes into the source than into the text, so the two are matched as they go.
std::size_t source_offset(const Tree& value, std::size_t offset) {
  const std::string& source = value.where.source->text;
  std::size_t at = value.where.offset;
  if (at < source.size() && (source[at] == '>' || source[at] == '|')) {
    at = std::min(source.find('\n', at), source.size());
  }
  for (std::size_t i = 0; i < value.text.size() && i <= offset; ++i) {
    if (value.text[i] != ' ' && value.text[i] != '\n') {
      const std::size_t found = source.find(value.text[i], at);
      if (found == std::string::npos) {
        return value.where.offset;
      }
      at = i == offset ? found : found + 1;
    }
  }
  return at;
}

std::size_t character_start(std::string_view text, std::size_t at) {
  while (at > 0 && at < text.size() && width_of(text.substr(at, 1)) == 0) {
    --at;
  }
  return at;
}

std::string render_all(std::vector<Diagnostic> diagnostics) {
  std::ranges::stable_sort(diagnostics, {}, [](const Diagnostic& d) {
    return std::pair<std::string_view, std::size_t>(
        d.where.source ? std::string_view(d.where.source->name) : "", d.where.offset);
  });
  std::vector<std::string> parts;
  for (std::size_t i = 0; i < std::min(diagnostics.size(), most_shown); ++i) {
    parts.push_back(render(diagnostics[i], "error"));
  }
  parts.erase(std::unique(parts.begin(), parts.end()), parts.end());
  if (diagnostics.size() > most_shown) {
    parts.emplace_back("and more mistakes after these");
  }
  return join(parts, "\n");
}

std::vector<Diagnostic> locate_all(const Tree& root, const std::vector<Mistake>& mistakes,
                                   std::vector<Diagnostic> found) {
  for (std::size_t i = 0; i < std::min(mistakes.size(), most_shown + 1); ++i) {
    found.push_back(locate(root, mistakes[i]));
  }
  return found;
}

}  // namespace

Diagnostic locate(const Tree& root, const Mistake& mistake) {
  const Tree* node = &root;
  Location where = root.where;
  for (std::size_t i = 0; i < mistake.path.size(); ++i) {
    const Tree* child = node->find(mistake.path[i]);
    if (child == nullptr) {
      break;
    }
    node = child;
    const bool last = i + 1 == mistake.path.size();
    const bool on_value =
        last ? !mistake.at_key && node->kind != Tree::Kind::empty : node->is_text();
    if (node->key_where.source && !on_value) {
      where = node->key_where;
    } else if (node->where.source) {
      where = {node->where.source,
               node->is_text() && last ? source_offset(*node, mistake.offset) : node->where.offset};
    }
  }
  return {where, mistake.message, mistake.hint, mapped(mistake.instances, [&](const Path& path) {
            return locate(root, {path, "in the instance " + quote(path.back()), "", 0, true});
          })};
}

std::size_t line_of(const Location& location) {
  const std::string_view before =
      std::string_view(location.source->text).substr(0, location.offset);
  return 1 + static_cast<std::size_t>(std::ranges::count(before, '\n'));
}

std::string render(const Diagnostic& diagnostic, std::string_view severity) {
  constexpr std::size_t reach = 100;  // Of a long line, this much is shown on each side.
  if (!diagnostic.where.source) {
    return fmt::format("{}: {}; {}", severity, diagnostic.message, diagnostic.hint);
  }
  const std::string_view text = diagnostic.where.source->text;
  const std::size_t at = character_start(
      text, std::min(diagnostic.where.offset, text.size() - (text.ends_with('\n') ? 1 : 0)));
  const std::size_t begin = at == 0 ? 0 : text.rfind('\n', at - 1) + 1;
  const std::size_t end = std::min(text.find('\n', at), text.size());
  const std::size_t from = character_start(text, std::max(begin + reach, at) - reach);
  const std::size_t to = character_start(text, std::min(end, at + reach));
  const std::string before = (from > begin ? "..." : "") + one_line(text.substr(from, at - from));
  const std::size_t line = line_of({diagnostic.where.source, at});
  std::string notes;
  for (const Diagnostic& note : diagnostic.notes) {
    notes += "\n" + render(note, "note");
  }
  return fmt::format("{}:{}:{}: {}: {}\n{:5} | {}{}{}\n{:5} | {:{}}^{}{}{}",
                     one_line(diagnostic.where.source->name), line,
                     width_of(text.substr(begin, at - begin)) + 1, severity, diagnostic.message,
                     line, before, one_line(text.substr(at, to - at)), to < end ? "..." : "", "",
                     "", width_of(before), diagnostic.hint.empty() ? "" : " ", diagnostic.hint,
                     notes);
}

LocatedError::LocatedError(const Location& where, const std::string& message,
                           const std::string& hint)
    : InputError(render({where, message, hint}, "error")) {}

LocatedError::LocatedError(const Tree& root, const std::vector<Mistake>& mistakes,
                           std::vector<Diagnostic> more)
    : InputError(render_all(locate_all(root, mistakes, std::move(more)))) {}

}  // namespace dagnet
