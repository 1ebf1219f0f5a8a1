#include <algorithm>
#include <array>
#include <chrono>

#include <fmt/format.h>

#include <dagnet/base/text.hpp>
#include <dagnet/data/cells/moments.hpp>

namespace dagnet {
namespace {

constexpr std::int64_t seconds_a_day = 86'400;

struct TimeUnit {
  std::string_view name;
  double seconds;
};

constexpr auto known_time_units = std::to_array<TimeUnit>({{"seconds", 1},
                                                           {"minutes", 60},
                                                           {"hours", 3600},
                                                           {"days", seconds_a_day},
                                                           {"years", 365.25 * seconds_a_day}});

/// Takes the parts of a date from the front of a text. Once one is not there, `ok` stays false.
struct DateScanner {
  std::string_view rest;
  bool ok = true;

  std::size_t digits_ahead() const {
    return std::min(rest.find_first_not_of("0123456789"), rest.size());
  }

  int number(std::size_t fewest, std::size_t most) {
    const std::size_t count = std::min(digits_ahead(), most);
    int value = 0;
    for (const char digit : rest.substr(0, count)) {
      value = 10 * value + (digit - '0');
    }
    rest.remove_prefix(count);
    ok = ok && count >= fewest;
    return value;
  }

  bool skip(std::string_view word) {
    const bool is_there = rest.starts_with(word);
    rest.remove_prefix(is_there ? word.size() : 0);
    return is_there;
  }

  void require(bool holds) { ok = ok && holds; }
};

/// From 1, if a blank or a hyphen and a month's English abbreviation come next; else 0.
int scan_month_name(DateScanner& in) {
  constexpr std::string_view names = "janfebmaraprmayjunjulaugsepoctnovdec";
  if (in.rest.size() < 4 || (in.rest[0] != ' ' && in.rest[0] != '-')) {
    return 0;
  }
  const std::size_t place = names.find(lower_case(in.rest.substr(1, 3)));
  if (place == std::string_view::npos || place % 3 != 0) {
    return 0;
  }
  in.rest.remove_prefix(4);
  return static_cast<int>(place / 3) + 1;
}

std::int64_t scan_days(DateScanner& in, std::string_view order) {
  const bool year_first = in.digits_ahead() == 4;
  int day = in.number(1, 4);
  const std::string_view mark = in.rest.substr(0, 1);
  int month = year_first ? 0 : scan_month_name(in);
  const bool is_named = month > 0;
  if (!is_named) {
    in.require((year_first || !order.empty()) && (in.skip("-") || in.skip("/") || in.skip(".")));
  }
  const bool has_no_day = year_first && mark == "-" && in.rest.size() == 2;
  month = is_named ? month : in.number(has_no_day ? 2 : 1, 2);
  in.require(has_no_day || in.skip(mark));
  int year = has_no_day ? 1 : (year_first ? in.number(1, 2) : in.number(4, 4));
  if (year_first) {
    std::swap(year, day);
  } else if (!is_named && order == "mdy") {
    std::swap(month, day);
  }
  const auto date = std::chrono::year(year) / month / day;
  in.require(day <= 31 && month <= 12 && date.ok());
  return in.ok ? std::chrono::sys_days(date).time_since_epoch().count() : 0;
}

/// Without a date the hours may pass 24, as a stopwatch's do.
void scan_clock(DateScanner& in, DateTime& moment) {
  const bool has_date = moment.kind != DateTime::Kind::time_of_day;
  const std::int64_t hours = in.number(1, 3);
  in.require(in.skip(":"));
  const std::int64_t minutes = in.number(2, 2);
  std::int64_t seconds = 0;
  if (in.skip(":")) {
    seconds = in.number(2, 2);
    if (in.skip(".") || in.skip(",")) {
      const std::string digits(in.rest.substr(0, in.digits_ahead()));
      in.require(!digits.empty() && in.skip(digits));
      moment.fraction = parse_number("0." + digits.substr(0, 12)).value_or(0);
    }
  }
  const std::int64_t total = 3600 * hours + 60 * minutes + seconds;
  in.require(minutes < 60 && seconds <= 60 && (!has_date || total <= seconds_a_day));
  moment.seconds += total;
}

void scan_zone(DateScanner& in, DateTime& moment) {
  moment.kind = DateTime::Kind::zoned_date;
  in.skip(" ");
  if (in.skip("Z") || in.skip("UTC") || in.skip("GMT")) {
    return;
  }
  const bool is_east = in.skip("+");
  in.require(is_east || in.skip("-"));
  const std::int64_t hours = in.number(2, 2);
  const std::int64_t minutes = in.skip(":") || !in.rest.empty() ? in.number(2, 2) : 0;
  in.require(hours < 24 && minutes < 60);
  moment.seconds += (is_east ? -60 : 60) * (60 * hours + minutes);
}

}  // namespace

std::optional<DateTime> parse_moment(std::string_view text, std::string_view order) {
  const std::string narrow = narrowed(text);
  DateScanner in{trim(narrow)};
  DateTime moment{DateTime::Kind::time_of_day};
  if (in.rest.substr(in.digits_ahead()).starts_with(':')) {
    scan_clock(in, moment);
  } else {
    moment = {DateTime::Kind::local_date, seconds_a_day * scan_days(in, order)};
    if (in.skip("T") || in.skip(" ")) {
      scan_clock(in, moment);
      if (!in.rest.empty()) {
        scan_zone(in, moment);
      }
    }
  }
  return in.ok && in.rest.empty() ? std::optional(moment) : std::nullopt;
}

std::string iso_text(const DateTime& moment) {
  using namespace std::chrono;
  const bool has_date = moment.kind != DateTime::Kind::time_of_day;
  const days whole = has_date ? floor<days>(seconds(moment.seconds)) : days(0);
  const std::int64_t rest = moment.seconds - seconds_a_day * whole.count();
  std::string fraction = fmt::format("{:.12f}", moment.fraction).substr(1);
  fraction.erase(fraction.find_last_not_of(".0") + 1);
  std::string clock =
      fmt::format("{:02}:{:02}:{:02}{}", rest / 3600, rest / 60 % 60, rest % 60, fraction);
  if (!has_date) {
    return clock;
  }
  const year_month_day date{sys_days(whole)};
  const std::string text =
      fmt::format("{:04}-{:02}-{:02}", static_cast<int>(date.year()),
                  static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()));
  if (moment.kind == DateTime::Kind::zoned_date) {
    return text + "T" + clock + "Z";
  }
  return clock == "00:00:00" ? text : text + "T" + clock;
}

std::string name_of(DateTime::Kind kind) {
  constexpr std::array names{"a time without a date", "a date without a time zone",
                             "a date with a time zone"};
  return names.at(static_cast<std::size_t>(kind));
}

std::vector<std::string> time_units() {
  return names_of(known_time_units);
}

std::optional<double> seconds_in(std::string_view unit) {
  const TimeUnit* found = find_named(known_time_units, unit);
  return found != nullptr ? std::optional(found->seconds) : std::nullopt;
}

}  // namespace dagnet
