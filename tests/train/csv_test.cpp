#include <string>
#include <vector>

#include <dagnet/data/csv.hpp>

#include "support.hpp"

namespace dagnet {
namespace {

Vector read(const std::string& text, const CsvFormat& format = {}) {
  const CsvFile file("data.csv", text, {"time", "signal"}, format);
  return file.read({present(file.find("time")), present(file.find("signal"))}).values.entries;
}

}  // namespace

TEST_CASE("Tables as people save them give the numbers of a clean one", "[train]") {
  for (const char* text : {
           "time,signal\n0.5,-0.001\n2,3\n",
           "time;signal\n0,5;-0,001\n2;3",
           "time\tsignal\n0.5\t-0.001\n2\t3\n",
           "  time   signal\n 0.5  -0.001\n 2 3\n",
           "# time signal\n0.5 -0.001\n2 3\n",
           "\"time\",\"signal\"\n\"0,5\",\"-0,001\"\n2,3\n",
           "Decay of a sample, run 4\n# by the lab\n\ntime,signal\n0.5,-0.001\n\n,\n2,3\n\n",
           " Time , SIGNAL \n0.5,-0.001\n2,3\n",
           "note,signal,time\n\"a, \"\"b\"\"\nc\",-0.001,0.5\n#2,3,2\n",
           "time,signal\n5.0D-1,\u22121.0d-3\n+2,3.\n",
           "time,signal\n0.5,\u22121\u00D710^\u22123\n2,3\n",
           "sep=;\ntime;signal;\n0.5;-0.001;\n2;3;\n",
       }) {
    INFO(text);
    CHECK(read(text) == Vector{0.5, -0.001, 2, 3});
  }
}

TEST_CASE("A row that cannot be read is named, never dropped", "[train]") {
  expect_error([] { read("time,signal\n1,2\n3,\n"); },
               {"data.csv:3", "row 2", "'signal'", "empty"});
  expect_error([] { read("time,signal\n1,2\nn/a,4\n"); }, {"row 2", "'time'", "'n/a'"});
  expect_error([] { read("time,signal\n1,NaN\n"); }, {"row 1", "finite"});
  expect_error([] { read("time,signal\n1,2\n3,4,5\n"); }, {"row 2", "3 cells"});
  expect_error([] { read("time,signal\n1,2\n3,\"4\n5,6\n"); }, {"data.csv:3", "quote"});
  expect_error([] { read("time,signal\n"); }, {"no rows"});
}

TEST_CASE("A mark that may set off thousands is asked about", "[train]") {
  expect_error([] { read("time;signal\n1,234;2\n"); }, {"1,234", "data.decimal"});
  CHECK(read("time;signal\n1,234;2\n", {.decimal = ','}) == Vector{1.234, 2});
  expect_error([] { read("time;signal\n1,5;2.5\n"); }, {"decimal mark"});
}

TEST_CASE("A written cell never starts a spreadsheet formula", "[train]") {
  CHECK(csv_line(std::vector<std::string>{"=1+1", "@a", "x,\"y\""}) ==
        "'=1+1,'@a,\"x,\"\"y\"\"\"\n");
}

}  // namespace dagnet
