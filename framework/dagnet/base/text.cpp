#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>

namespace dagnet {
namespace {

bool continues_character(char byte) {
  return (static_cast<unsigned char>(byte) & 0xC0U) == 0x80U;
}

/// Edits needed to turn one text into the other; swapping two neighbours counts as one.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  const std::size_t columns = b.size() + 1;
  std::vector<std::size_t> cost((a.size() + 1) * columns);
  const auto at = [&](std::size_t i, std::size_t j) -> auto& { return cost[i * columns + j]; };
  for (std::size_t i = 0; i <= a.size(); ++i) {
    for (std::size_t j = 0; j <= b.size(); ++j) {
      if (i == 0 || j == 0) {
        at(i, j) = i + j;
        continue;
      }
      const std::size_t change = a[i - 1] == b[j - 1] ? 0 : 1;
      at(i, j) = std::min({at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + change});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        at(i, j) = std::min(at(i, j), at(i - 2, j - 2) + 1);
      }
    }
  }
  return cost.back();
}

/// "-3" from "10^-3" or from its form in superscripts; nothing from any other text.
std::string exponent_of(std::string_view power) {
  if (!power.starts_with("10")) {
    return {};
  }
  std::string raised(power.substr(2));
  if (raised.starts_with('^')) {
    return raised.substr(1);
  }
  if (std::ranges::any_of(raised, [](unsigned char c) { return c < 0x80; })) {
    return {};
  }
  const std::string_view plain = "0123456789+-";
  constexpr std::array superscripts{"\u2070", "\u00B9", "\u00B2", "\u00B3", "\u2074", "\u2075",
                                    "\u2076", "\u2077", "\u2078", "\u2079", "\u207A", "\u207B"};
  for (std::size_t i = 0; i < plain.size(); ++i) {
    raised = replace_all(raised, superscripts[i], plain.substr(i, 1));
  }
  return raised;
}

std::optional<double> parse_plain_number(std::string_view text) {
  double value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error != std::errc{} || stop != end || !std::isfinite(value)) {
    return std::nullopt;
  }
  return value;
}

}  // namespace

std::string join(const std::vector<std::string>& parts, std::string_view separator) {
  std::string text;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    text += i == 0 ? "" : separator;
    text += parts[i];
  }
  return text;
}

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> parts;
  for (std::size_t begin = 0; begin <= text.size();) {
    const std::size_t end = std::min(text.find(separator, begin), text.size());
    parts.emplace_back(text.substr(begin, end - begin));
    begin = end + 1;
  }
  return parts;
}

std::string_view trim(std::string_view text) {
  const auto blank = [](char c) { return c == ' ' || c == '\t' || c == '\n' || c == '\r'; };
  while (!text.empty() && blank(text.front())) {
    text.remove_prefix(1);
  }
  while (!text.empty() && blank(text.back())) {
    text.remove_suffix(1);
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& c : result) {
    c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  }
  return result;
}

std::string replace_all(std::string text, std::string_view from, std::string_view to) {
  std::size_t found = text.find(from);
  if (found == std::string::npos) {
    return text;
  }
  std::string result;
  std::size_t done = 0;
  for (; found != std::string::npos; found = text.find(from, done)) {
    result.append(text, done, found - done).append(to);
    done = found + from.size();
  }
  return result.append(text, done);
}

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](unsigned char byte) { return byte < 0x80; });
}

std::string composed(std::string text) {
  struct Accent {
    std::string_view mark;
    std::string_view letters;
    std::string_view with_mark;  ///< Two bytes for each letter.
  };
  constexpr auto accents = std::to_array<Accent>({
      {"\u0300", "AEIOUaeiou", "ÀÈÌÒÙàèìòù"},
      {"\u0301", "AEIOUYaeiouyCcLlNnRrSsZz", "ÁÉÍÓÚÝáéíóúýĆćĹĺŃńŔŕŚśŹź"},
      {"\u0302", "AEIOUaeiouCcGgHhJjSsWwYy", "ÂÊÎÔÛâêîôûĈĉĜĝĤĥĴĵŜŝŴŵŶŷ"},
      {"\u0303", "ANOanoIiUu", "ÃÑÕãñõĨĩŨũ"},
      {"\u0304", "AaEeIiOoUu", "ĀāĒēĪīŌōŪū"},
      {"\u0306", "AaEeGgIiOoUu", "ĂăĔĕĞğĬĭŎŏŬŭ"},
      {"\u0307", "CcEeGgIZz", "ĊċĖėĠġİŻż"},
      {"\u0308", "AEIOUaeiouyY", "ÄËÏÖÜäëïöüÿŸ"},
      {"\u030A", "AaUu", "ÅåŮů"},
      {"\u030B", "OoUu", "ŐőŰű"},
      {"\u030C", "CcDdEeLlNnRrSsTtZz", "ČčĎďĚěĽľŇňŘřŠšŤťŽž"},
      {"\u0327", "CcGgKkLlNnRrSsTt", "ÇçĢģĶķĻļŅņŖŗŞşŢţ"},
      {"\u0328", "AaEeIiUu", "ĄąĘęĮįŲų"},
  });
  for (const auto& [mark, letters, with_mark] : accents) {
    for (std::size_t i = 0; i < letters.size() && text.find(mark) != std::string::npos; ++i) {
      text =
          replace_all(std::move(text), letters[i] + std::string(mark), with_mark.substr(2 * i, 2));
    }
  }
  return text;
}

std::string narrowed(std::string_view text) {
  constexpr unsigned full_width_shift = 0xFEE0;
  std::string result;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const auto byte = [&](std::size_t k) -> unsigned {
      return static_cast<unsigned char>(text[i + k]);
    };
    const unsigned code =
        (byte(0) & 0xF0U) == 0xE0U && i + 2 < text.size()
            ? (byte(0) & 0xFU) << 12U | (byte(1) & 0x3FU) << 6U | (byte(2) & 0x3FU)
            : 0;
    const bool is_blank = code == 0x2009 || code == 0x202F || code == 0x3000;
    if (is_blank || (code >= 0xFF01 && code <= 0xFF5E)) {
      result += is_blank ? ' ' : static_cast<char>(code - full_width_shift);
      i += 2;
    } else {
      result += text[i];
    }
  }
  return result;
}

std::size_t width_of(std::string_view text) {
  return text.size() - static_cast<std::size_t>(std::ranges::count_if(text, continues_character));
}

std::string one_line(std::string_view text) {
  std::string line(text);
  std::ranges::replace_if(
      line, [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  return line;
}

std::string wrapped(const std::string& paragraph, std::size_t indent) {
  constexpr std::size_t columns = 96;
  std::string text;
  std::size_t used = 0;
  for (const std::string& word : split(one_line(paragraph), ' ')) {
    if (used == 0 || used + 1 + width_of(word) > columns) {
      text += (used == 0 ? "" : "\n") + std::string(indent, ' ') + word;
      used = indent + width_of(word);
    } else {
      text += " " + word;
      used += 1 + width_of(word);
    }
  }
  return text + "\n";
}

std::string quote(std::string_view text) {
  std::size_t keep = 60;
  if (text.size() <= keep) {
    return "'" + one_line(text) + "'";
  }
  while (keep > 0 && continues_character(text[keep])) {
    --keep;
  }
  return "'" + one_line(text.substr(0, keep)) + "...'";
}

std::string identifier_of(std::string_view text, std::string_view fallback) {
  constexpr std::size_t longest = 48;
  const auto is_letter = [](char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); };
  std::string name;
  bool gap = false;
  for (const char c : text.substr(0, longest)) {
    if (is_letter(c) || (c >= '0' && c <= '9')) {
      name += std::string(gap && !name.empty() ? "_" : "") + c;
    }
    gap = !name.ends_with(c);
  }
  if (name.empty() || !is_letter(name[0])) {
    return std::string(fallback) + (name.empty() ? "" : "_") + name;
  }
  return name;
}

std::string with_commas(std::size_t count) {
  std::string digits = std::to_string(count);
  for (std::size_t end = digits.size(); end > 3; end -= 3) {
    digits.insert(end - 3, ",");
  }
  return digits;
}

std::string count_of(std::size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", with_commas(count), noun, count == 1 ? "" : "s");
}

std::string exact_text(double value) {
  return fmt::format("{}", value);
}

std::string rounded_text(double value, int digits) {
  const std::string text = fmt::format("{:.{}g}", value, digits);
  const std::string exact = exact_text(value);
  return digits >= 16 && exact.size() < text.size() ? exact : text;
}

std::optional<double> parse_number(std::string_view text) {
  if (const auto value = parse_plain_number(text)) {
    return value;
  }
  std::string plain = lower_case(trim(narrowed(text)));
  plain = replace_all(replace_all(plain, "\u2212", "-"), "\u2013", "-");
  std::ranges::replace(plain, 'd', 'e');
  for (const char* times : {"\u00D7", "\u00B7", "\u22C5", "*"}) {
    if (const std::size_t at = plain.find(times); at != std::string::npos) {
      const std::string power =
          exponent_of(trim(std::string_view(plain).substr(at + std::string_view(times).size())));
      plain = fmt::format("{}e{}", trim(std::string_view(plain).substr(0, at)), power);
    }
  }
  const bool plus = plain.starts_with('+') && !plain.starts_with("+-");
  return parse_plain_number(std::string_view(plain).substr(plus ? 1 : 0));
}

std::string suggest(std::string_view name, const std::vector<std::string>& known) {
  constexpr std::size_t longest = 100;
  constexpr std::size_t most_listed = 16;
  const std::string wanted = lower_case(name.substr(0, longest));
  const std::string* nearest = nullptr;
  std::size_t least = std::max<std::size_t>(wanted.size() / 3, 1) + 1;
  for (const std::string& candidate : known) {
    const std::string text = lower_case(candidate.substr(0, longest));
    const bool shortened = std::min(wanted.size(), text.size()) >= 3 &&
                           (text.starts_with(wanted) || wanted.starts_with(text));
    const std::size_t distance = edit_distance(wanted, text);
    if (distance < least && (distance < wanted.size() || distance == 0)) {
      least = distance;
      nearest = &candidate;
    } else if (shortened && nearest == nullptr) {
      nearest = &candidate;
    }
  }
  if (nearest != nullptr) {
    return fmt::format("did you mean {}?", quote(*nearest));
  }
  std::vector<std::string> listed;
  for (std::size_t i = 0; i < std::min(known.size(), most_listed); ++i) {
    listed.push_back(one_line(known[i]));
  }
  if (known.size() > most_listed) {
    listed.emplace_back("...");
  }
  return listed.empty() ? "there are none to choose from."
                        : "choose from " + join(listed, ", ") + ".";
}

}  // namespace dagnet
