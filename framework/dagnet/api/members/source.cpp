#include <fmt/format.h>

#include <dagnet/api/members/source.hpp>
#include <dagnet/base/options.hpp>
#include <dagnet/base/text.hpp>
#include <dagnet/data/csv_header.hpp>
#include <dagnet/ode/problem/population.hpp>
#include <dagnet/spec/problem/members_table.hpp>

namespace dagnet::api {
namespace {

/// A column that is named like something of the problem, and is not read, may be meant to be.
void warn_of_unused_columns(const Context& context, const CsvFile& table, const Problem& problem,
                            const std::vector<std::size_t>& used) {
  const std::vector<std::string>& columns = table.layout().names;
  for (std::size_t j = 0; j < columns.size(); ++j) {
    if (std::ranges::count(used, j) == 0) {
      if (const Diagnosis found = unused_column(problem, columns[j])) {
        context.log(LogLevel::warning, *found);
      }
    }
  }
}

std::vector<std::size_t> parameter_columns(const CsvFile& table, const std::string& path,
                                           const Solving& solving,
                                           const std::vector<std::string>& names) {
  if (!solving.problem.has_ranges()) {
    throw OptionError(
        "members",
        fmt::format("no parameter of {} varies. Name those of the table with {}, or give "
                    "them a range, like {{uniform: [0, 1]}}",
                    quote(solving.problem.name), option("vary")));
  }
  return mapped(names, [&](const std::string& name) {
    const std::optional<std::size_t> place = table.find(name);
    if (!place) {
      throw InputError(fmt::format("{} has no column {}, and needs one for each of {}. {}",
                                   one_line(path), quote(name), join(solving.member_columns, ", "),
                                   table.column_advice()));
    }
    return *place;
  });
}

}  // namespace

Diagnosis unused_column(const Problem& problem, const std::string& column) {
  const auto alike = [&](const std::vector<std::string>& names) {
    const auto exact = std::ranges::find(names, column);
    const auto found =
        exact != names.end() ? exact : std::ranges::find(names, loosely(column), loosely);
    return found != names.end() ? std::optional(*found) : std::nullopt;
  };
  const auto unused = [&](const std::string& since, const std::string& advice) {
    return fmt::format("the column {} is not used, since {}. {}", quote(column), since, advice);
  };
  const auto vary = [&](const std::string& name) {
    return fmt::format("To read it, name {} with {}", quote(name), option("vary"));
  };
  if (const auto name = alike(names_of(problem.constants))) {
    return unused(fmt::format("the problem fixes that parameter at {:g}",
                              find_named(problem.constants, *name)->range.low),
                  vary(*name) + ", or give it a range there");
  }
  if (const auto name = alike(names_of(problem.parameters))) {
    return unused(
        "another is read for " + quote(*name),
        fmt::format("Rename or remove one; {} takes only fixed parameters", option("vary")));
  }
  if (const auto name = alike(problem.text().state)) {
    return unused("the problem gives that variable its first value", vary(*name));
  }
  if (const auto name =
          alike(chained(names_of(problem.text().constants), names_of(problem.text().let)))) {
    return unused(
        "the problem defines " + quote(*name),
        fmt::format("To read it, move it to 'parameters', and name it with {}", option("vary")));
  }
  return std::nullopt;
}

MemberSource::MemberSource(const Context& context, const MemberOrigin& origin,
                           const Solving& solving, const std::vector<std::string>& of_table)
    : context_(context), origin_(origin), problem_(solving.problem) {
  if (origin.sample && !problem_.has_ranges()) {
    throw OptionError("sample", fmt::format("no parameter of {} varies. Give some a distribution, "
                                            "like {{lognormal: [1, 0.3]}}",
                                            quote(problem_.name)));
  }
  if (!origin.csv) {
    return;
  }
  const MembersTable given = members_table(of_table, solving.member_columns);
  const CsvFile& head = table_.emplace(*origin.csv, given.columns, given.format).head();
  columns_ = parameter_columns(head, *origin.csv, solving, given.columns);
  kept_ = mapped(origin.keep, [&](const std::string& name) {
    const std::optional<std::size_t> place = head.find(name);
    if (!place) {
      throw OptionError("keep", fmt::format("{} has no column {}. {}", one_line(*origin.csv),
                                            quote(name), head.column_advice()));
    }
    return *place;
  });
  warn_of_unused_columns(context, head, problem_, columns_);
}

MemberSource::Part MemberSource::drawn() const {
  constexpr std::size_t at_once = 8192;
  const Population population(problem_.parameters, problem_.text().correlations);
  Matrix members(std::min(at_once, origin_.sample.value() - given_), problem_.parameters.size());
  for (std::size_t i = 0; i < members.rows; ++i) {
    population.draw(origin_.seed, given_ + i, members.row(i));
  }
  return {std::move(members)};
}

std::optional<MemberSource::Part> MemberSource::next(std::size_t least) {
  std::optional<Part> all;
  try {
    for (std::optional<Part> part;
         !fault_ && (!all || all->members.rows < least) && (part = read());) {
      if (all) {
        append(all->members.entries, part->members.entries);
        all->members.rows += part->members.rows;
        append(all->kept, part->kept);
      } else {
        all = std::exchange(part, {});
      }
    }
  } catch (const InputError& error) {
    if (given_ == 0 && !all) {
      throw;
    }
    fault_ = error.what();
  }
  return all;
}

std::optional<MemberSource::Part> MemberSource::read() {
  std::optional<Part> part;
  if (table_) {
    if (std::optional<CsvColumns> read = table_->next(columns_)) {
      context_.tell(read->notes);
      part = {std::move(read->values),
              table_->head().texts_in(kept_, EmptyRows::kept, read->lines.size()).cells};
    }
  } else if (origin_.sample && given_ < *origin_.sample) {
    part = drawn();
  } else if (!origin_.sample && given_ == 0) {
    part = {Matrix(0, problem_.parameters.size())};
    part->members.append_row(middle_member(context_, problem_));
  }
  given_ += part ? part->members.rows : 0;
  return part;
}

double MemberSource::expected() const {
  const double share = table_ ? table_->share_read() : 0;
  return share > 0 ? static_cast<double>(given_) / share
                   : static_cast<double>(origin_.sample.value_or(0));
}

}  // namespace dagnet::api
